"""Where cells lie, and the rules that wire them."""
