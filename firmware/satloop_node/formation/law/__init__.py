"""The built-in control law, and what it knows of one satellite."""
