"""Tables, pictures and the gallery."""
