"""The book's tables, figures and helpers for prose."""
