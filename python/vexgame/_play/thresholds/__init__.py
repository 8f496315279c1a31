"""Where an action starts or ends along a line. The nodes say in which cell, and V says where."""
