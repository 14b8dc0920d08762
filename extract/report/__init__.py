"""Reports: one HTML file each, with its tables and figures beside it.

The writers are in `pages`. This module imports none of them, so that the app can use the reports'
text and their file names without the second that matplotlib takes to load.
"""

PAGE = "report.html"
PDF = "report.pdf"
#: The verdict, the headline values and the name of the main figure, for an index of reports.
SUMMARY = "summary.json"
