"""One thin shell for each platform. A shell owns the stream and the clock."""
