"""Pages, charts and numbers as text, for the reports and for the domains' parts of them."""
