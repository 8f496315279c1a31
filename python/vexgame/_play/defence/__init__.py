"""The uninformed player: its strategy, and what that guarantees. It works in the core's sign."""
