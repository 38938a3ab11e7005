"""Write docs/settings.md from the settings' declarations. Run from the checkout after changing one."""

from pathlib import Path

from gadopt_tala.case.reference import as_markdown

INTRODUCTION = """\
# Settings

<!-- Written by tools/write_settings_page.py. Change the declarations, not this page. -->

A case file is TOML, with a table for each section below. `--set KEY=VALUE` overrides it.

```toml
[mesh]
name = "laptop"

[plates]
model = "models/Matthews2016"
start_age_ma = 200
```

Relative paths count from the case file, or from the working folder after `--set`. An unknown key, a
value out of range, and a key that another one leaves without effect are refused. Each run writes its
resolved settings to `settings.toml`, which is itself a case file. In Python the sections `time`,
`solver`, `output` and `checkpoint` are the classes `TimeSettings`, `SolverSettings`, `OutputSettings`
and `CheckpointSettings`. [Solvers](solvers.md) lists the presets' values.

"""
Path("docs/settings.md").write_text(INTRODUCTION + as_markdown(), encoding="utf-8")
