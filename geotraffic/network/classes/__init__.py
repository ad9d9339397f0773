"""Vehicle classes, and what each makes of a link."""
