"""Arguments, points, pytrees, text and saved documents: what every layer needs."""
