"""What a store is shown as: tables, summaries in words, pictures and the gallery."""
