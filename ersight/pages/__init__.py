"""All drawing: self-contained HTML pages, and the figures in them."""
