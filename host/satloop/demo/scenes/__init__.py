"""What a view shows of a formation, worked out from its events and samples."""
