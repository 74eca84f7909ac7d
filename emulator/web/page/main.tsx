import { render } from "preact";
import { App } from "./app.tsx";

const NEEDS_SERVER = "Browsers start no worker for a page that is opened as a file. Put this folder on a web server.";

render(
  location.protocol === "file:" ? <p class="empty">{NEEDS_SERVER}</p> : <App />,
  document.getElementById("app") as HTMLElement,
);
