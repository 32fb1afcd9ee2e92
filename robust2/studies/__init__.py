"""The paper's studies, and what the book needs to present them."""
