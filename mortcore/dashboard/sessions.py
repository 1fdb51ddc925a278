"""What mortcore does to Streamlit's sessions from outside them. Every use of Streamlit's internals is here."""

import threading
from collections.abc import Iterable
from copy import copy

from streamlit import cli_util, config, runtime
from streamlit.runtime.fragment import MemoryFragmentStorage
from streamlit.runtime.pages_manager import PagesManager
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.state import SessionState
from streamlit.runtime.state.common import user_key_from_element_id
from streamlit.runtime.uploaded_file_manager import UploadedFile
from streamlit.web.server import server_util


def this_tab() -> str:
    context = get_script_run_ctx()
    return context.session_id if context else ""


def bound_widgets() -> set[str]:
    """The keys of this tab's widgets that hand a new value to a callback."""
    if (context := get_script_run_ctx()) is None:
        return set()
    widgets = list(context.session_state._state._new_widget_state.widget_metadata.values())
    bound = (widget for widget in widgets if widget.callback and "trigger" not in widget.value_type)
    return {key for widget in bound if (key := user_key_from_element_id(widget.id))}


def drop_replaced(keys: Iterable[str]) -> None:
    """Streamlit would keep the earlier value of each of these entries until the user next does something."""
    if context := get_script_run_ctx():
        entries = context.session_state._state
        for key in set(keys) & set(entries._new_session_state):
            entries._old_state.pop(key, None)


def drop_uploads(files: Iterable[UploadedFile]) -> None:
    """Streamlit would keep its own hold on these until the tab is closed. They can still be read."""
    if context := get_script_run_ctx():
        for file in files:
            context.uploaded_file_mgr.remove_file(context.session_id, file.file_id)  # type: ignore[attr-defined]


def holds_upload(tab: str, file: str) -> bool:
    return bool(runtime.get_instance().uploaded_file_mgr.get_files(tab, [file]))


def empty_upload(tab: str, file: str) -> None:
    """It keeps its name and its place among the uploader's files."""
    uploads = runtime.get_instance().uploaded_file_mgr
    for record in uploads.get_files(tab, [file]):
        uploads.add_file(tab, record._replace(data=b""))  # type: ignore[attr-defined]


def enter_through_app() -> None:
    """Until it has seen a navigation, Streamlit would run a page opened by its URL without app.py."""
    PagesManager.uses_pages_directory = False


def draws_a_page(thread: threading.Thread) -> bool:
    return thread.name == "ScriptRunner.scriptThread"


def is_connected(tab: str) -> bool:
    return runtime.get_instance().is_active_session(tab)


def redraw(tabs: Iterable[str]) -> None:
    """Run the page of each connected tab again. From any thread."""

    def rerun(tab: str) -> None:
        if found := runtime.get_instance()._session_mgr.get_active_session_info(tab):
            # Until its first run has ended, a session's own record names the home page.
            pages = found.session._pages_manager
            request = copy(found.session._client_state)
            request.page_script_hash = pages.intended_page_script_hash or ""
            request.page_name = pages.intended_page_name or ""
            found.session.request_rerun(request)

    for tab in tabs:
        runtime.get_instance()._get_async_objs().eventloop.call_soon_threadsafe(rerun, tab)


def close(tab: str) -> None:
    """End a session, with its state, callbacks and uploaded files. From the server's thread only."""
    server = runtime.get_instance()
    found = server._session_mgr.get_session_info(tab)
    server.close_session(tab)
    if found:  # Streamlit's loop holds the last session that it served until somebody else connects
        found.session._session_state = SessionState()
        found.session._fragment_storage = MemoryFragmentStorage()
        found.session.flush_browser_queue()
    # In case Streamlit had dropped the session to make room, which leaves these behind.
    server.uploaded_file_mgr.remove_session_files(tab)
    server.media_file_mgr.clear_session_refs(tab)


def drop_unused_downloads() -> None:
    for _ in range(2):  # the first only marks them
        runtime.get_instance().media_file_mgr.remove_orphaned_files()


def open_browser() -> None:
    """Streamlit does this for a plain script, but not for an `st.App`."""
    if config.get_option("server.headless"):
        return
    option = "browser.serverAddress" if config.is_manually_set("browser.serverAddress") else "server.address"
    address = server_util.get_display_address(config.get_option(option) or "localhost")
    cli_util.open_browser(server_util.get_url(address))
