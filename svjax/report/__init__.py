"""Results as HTML: a self-contained page that leads with a verdict, and the short form that notebooks show."""

from svjax.report.rendering import notebook_html, write

__all__ = ["notebook_html", "write"]
