"""Laws that chaos draws. They are written as a user's are, and any scenario may name one."""
