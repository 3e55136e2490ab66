"""Shows Altair charts with no network. `make lab` and the book run this as each kernel starts.

Altair's own output loads its JavaScript from a CDN. JupyterLab has a copy of its own, and so has
the built book.
"""


def _show_charts_offline() -> None:
    import json
    import os

    from IPython import get_ipython

    def bundle(chart):
        spec = chart.to_dict()
        if "BETBOOK_BUILDING" not in os.environ:
            # JupyterLab renders version 5, which reads these charts as version 6 does.
            del spec["$schema"]
            return {"application/vnd.vegalite.v5+json": spec}
        text = json.dumps(spec, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        script = f'<script type="application/json">{text}</script>'
        return {"text/html": f'<div class="chart">{script}</div>'}

    # By name, so that a chapter with no chart does not import Altair.
    formatter = get_ipython().display_formatter.mimebundle_formatter
    formatter.for_type_by_name("altair.vegalite.v6.api", "TopLevelMixin", bundle)


_show_charts_offline()
