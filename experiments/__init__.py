"""The papers' tables and figures, rebuilt with the printed values beside ours."""
