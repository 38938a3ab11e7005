"""Write docs/settings.md from the settings' declarations. Run from the checkout after changing one."""

from pathlib import Path

from gadopt_tala.case.reference import as_markdown

INTRODUCTION = """\
# Settings

<!-- Written by tools/write_settings_page.py. Change the declarations, not this page. -->

A case file is TOML, with a table for each section below. `--set KEY=VALUE` overrides it, and
`gadopt-tala settings SECTION` prints a section's keys in the terminal. A key's name ends in its unit, such as `_km` or
`_pa_s`. Ages before the present are in Ma, and the model's time is in Myr.

```toml
[mesh]
name = "laptop"

[plates]
model = "models/Matthews2016"
start_age_ma = 200
```

Relative paths start from the case file's folder, or from the working folder if they follow `--set`. A run refuses
an unknown key, a value out of range, and a key that another one leaves without effect. Each run writes all
the settings that it uses to `settings.toml`, which is itself a case file. In Python the sections `time`,
`solver`, `output` and `checkpoint` are the classes `TimeSettings`, `SolverSettings`, `OutputSettings`
and `CheckpointSettings`. [Solvers](solvers.md) lists the presets' values.

"""
Path("docs/settings.md").write_text(INTRODUCTION + as_markdown(), encoding="utf-8")
