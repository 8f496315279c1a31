"""Problems as users state them. They know no grid and no solver."""
