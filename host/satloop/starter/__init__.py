"""What a new user starts from: a project that passes as it is, and schemas for editors."""
