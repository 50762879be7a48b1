// A presenter's clicker sends Page Up and Page Down. They are caught before a slider sees them.
addEventListener("keydown", event => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const button = {PageUp: ".mortkit-previous", PageDown: ".mortkit-next"}[event.key];
  if (button) {
    event.preventDefault();
    event.stopPropagation();
    if (!event.repeat) document.querySelector(button)?.click();
  } else if (event.key === "f" && !event.target.matches("select, [contenteditable=true]")) {
    if (document.fullscreenElement) document.exitFullscreen();
    else document.documentElement.requestFullscreen();
  }
}, true);
