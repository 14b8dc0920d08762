"""How files are read."""

from __future__ import annotations

from extract.api.arguments import Columns, Source, Values, paths, reading_context
from extract.spelling import public
from extract.workflow import inspection, settings
from extract.workflow.inspection import Inspection


@public
def inspect(
    *sources: Source,
    values: Values = None,
    plan: Source | None = None,
    columns: Columns = None,
    pattern: str | None = None,
    devices: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    jobs: int | None = 1,
) -> Inspection:
    """Show how each layout of file is read, refused files above all.

    Parameters
    ----------
    *sources : str or path
        Data files, folders (searched through), globs or HDF5 stores.
    {options}

    Returns
    -------
    Inspection
        Print it to see each layout's first rows, the role and unit of each column, the curves
        that result and what is still needed. Its ``layouts`` hold the same as data, and its
        ``write`` method writes a plan to edit.

    Raises
    ------
    UsageError
        If a plan is malformed. A file that can't be read raises nothing: its layout says why.

    Examples
    --------
    >>> from pathlib import Path
    >>> import extract
    >>> _ = Path("run1.txt").write_text("a,b,c\\n0,1e-12,7\\n0.5,1e-8,7\\n1,1e-5,8\\n1.5,2e-5,9\\n")
    >>> (layout,) = extract.inspect("run1.txt").layouts
    >>> layout.status, layout.questions[0].key
    ('needs-answer', 'columns')
    >>> (layout,) = extract.inspect("run1.txt", columns={"vgs": 1, "id": 2}).layouts
    >>> [column.role for column in layout.tables[0].columns]
    ['vgs', 'id', 'ignore']
    """
    reading = settings.reading(locals())
    with reading_context(jobs, skip_damaged=True) as context:
        return inspection.inspect(paths(sources), reading, context)
