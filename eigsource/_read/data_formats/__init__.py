"""The layouts of particular programs and binary formats, each turned into a table or an image."""
