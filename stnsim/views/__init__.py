"""This package presents results as tables, figures, the HTML report and exports."""
