"""What a command writes to its results folder: one self-contained HTML page, CSV tables and figures.

To add a section to the report of `seizbed compare`:

1. Write it as `templates/compare/NAME.html`. `containers.html` there is a short one to copy.
2. Include it in `templates/compare.html`, which lists the sections in order.
3. If it needs a value that `results` does not hold, pass that from `render_compare` in `pages.py`.
4. If it needs a matplotlib figure, add that to `draw` in `compare_figures.py`, and show it with the
   `picture` macro. Name it in `comparison_figures` in `../results/result_files.py` too: that decides
   whether figures are drawn at all, and which files a later result replaces. The names are needed before
   the runs, and again from a stored `results.json`. So a figure that depends on more than repeats and faults
   needs its condition passed in from both: follow `with_faults` through `of_comparison`'s callers.

The pages of `sweep`, `load`, `study` and `evaluate` are one template each, with their sections inline.

    folder.py              the entry points: one `write_*` function for each command
    pages.py               fills the templates: one `render_*` function for each command
    templates/             the HTML and the CSS
    tables.py              the CSV files
    *_figures.py           each command's matplotlib figures, with their style in figures.py
    pictures.py            a finished figure, as SVG and PDF
    charts.py, traces.py   the geometry of what a comparison's templates draw themselves
    evaluation_plots.py    the same for an evaluation
    eeg.py                 a strip of EEG, for both
"""
