"""One self-contained web page. Its charts are drawn by the browser, so writing it is cheap."""
