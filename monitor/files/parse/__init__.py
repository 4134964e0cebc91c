"""Stage 5: parse cells as dates and numbers. Earlier stages use it to recognise them."""
