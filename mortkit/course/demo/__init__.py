"""Opening the gallery of explorers in Voilà."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from nbformat.v4 import new_code_cell, new_notebook

from mortkit.course import notebooks
from mortkit.course.activation import activated
from mortkit.course.lab import with_defaults
from mortkit.course.notebooks import CourseError

_SOURCE = "from mortkit.explore.gallery import Gallery\n\nGallery().widget"
_WIDGET_EXTENSIONS = [
    "@jupyter-widgets/jupyterlab-manager",
    "@voila-dashboards/widgets-manager7",
    "@voila-dashboards/widgets-manager8",
]


def demo_arguments(extra: Sequence[str]) -> list[str]:
    """Voilà's options: on localhost, with a token, and with no file to hand out."""
    defaults = {
        ("--Voila.ip",): "localhost",
        ("--Voila.auto_token",): "True",
        ("--VoilaConfiguration.template", "--template"): "mortkit",
        ("--VoilaConfiguration.file_denylist",): ".*",
    }
    return with_defaults(defaults, extra)


def open_demo(extra: Sequence[str]) -> None:
    """Run Voilà until it is shut down."""
    os.environ.update(activated())
    # Voilà looks for a template in voila/templates, under each folder of this path.
    path = [str(Path(__file__).parent), os.environ.get("JUPYTER_PATH", "")]
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, path))
    # Voilà serves the folder of its notebook, so the notebook gets an empty one.
    with tempfile.TemporaryDirectory(prefix="mortkit-", ignore_cleanup_errors=True) as scratch:
        notebook = Path(scratch, "served", "gallery.ipynb")
        content = notebooks.tidy(new_notebook(cells=[new_code_cell(_SOURCE)]))
        content.metadata["title"] = "mortkit explorers"
        notebooks.save(notebook, notebooks.as_text(content).encode())
        _serve(notebook, Path(scratch, "open.html"), extra)


def _serve(notebook: Path, redirect: Path, extra: Sequence[str]) -> None:
    import threading
    import webbrowser
    from html import escape
    from urllib.parse import urlencode

    from jupyter_core.paths import jupyter_config_path
    from voila.app import Voila

    class Server(Voila):  # type: ignore[misc]
        def launch_browser(self) -> None:
            # Voilà's own leaves out the token. In a file, other users cannot read it in `ps`.
            url = f"{self.connection_url}?{urlencode({'token': self.identity_provider.token})}"
            redirect.write_text(f'<meta http-equiv="refresh" content="0;url={escape(url)}">')
            try:
                browser = webbrowser.get(self.browser or None)
            except webbrowser.Error:
                self.log.warning("No browser was found. Open the address above in one.")
                return
            threading.Thread(target=browser.open, args=[redirect.as_uri()], daemon=True).start()

    # By default Voilà would also run any voila.py in the current folder, as its settings.
    server = Server(notebook_path=str(notebook), config_file_paths=jupyter_config_path())
    # JupyterLab's other extensions, such as nbgrader's, would only load slowly and then fail.
    server.config.VoilaConfiguration.extension_allowlist = _WIDGET_EXTENSIONS
    try:
        server.initialize(demo_arguments(extra))
    except ValueError as error:
        raise CourseError(f"Voilà did not accept the options {' '.join(extra)}: {error}") from error
    if server.extra_args:
        raise CourseError(
            f"`mortkit demo` takes no file or folder, and was given {server.extra_args[0]!r}. "
            "Give only Voilà's options, such as --port=9999."
        )
    server.start()
