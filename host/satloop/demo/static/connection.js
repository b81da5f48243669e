// The link to the demo: frames in, commands out, and starting over when it is lost.

const KEY_HEADER = "X-Satloop-Key";
const SILENCE_MS = 4000;
const RETRY_MS = 1000;

/** Off the address bar at once: the whole room can read that. */
function takeKey() {
  const key = new URLSearchParams(location.hash.slice(1)).get("key");
  if (key && /^[\w-]+$/.test(key)) sessionStorage.setItem("key", key);
  if (key) history.replaceState(null, "", location.pathname);
  return sessionStorage.getItem("key") ?? "";
}

let key = takeKey();
addEventListener("hashchange", () => location.reload());

export async function send(command) {
  try {
    const response = await fetch("command", {
      method: "POST",
      headers: { "Content-Type": "application/json", [KEY_HEADER]: key },
      body: JSON.stringify(command),
    });
    return await response.json();
  } catch {
    return { refused: "The demo cannot be reached." };
  }
}

export async function connect(listener) {
  let socket = null;
  let watchdog = 0;
  let lost = false;
  const lose = () => {
    if (lost) return;
    lost = true;
    socket?.close();
    listener.onLost();
    setTimeout(() => connect(listener), RETRY_MS);
  };
  const expect = () => { watchdog = setTimeout(lose, SILENCE_MS); };
  // The next frame is asked for only when this one is on the screen, so none queues up.
  const ask = () => {
    if (lost) return;
    socket.send(key);
    expect();
  };
  try {
    const options = { headers: { [KEY_HEADER]: key }, signal: AbortSignal.timeout(SILENCE_MS) };
    const session = await (await fetch("session", options)).json();
    key = session.key ?? "";
  } catch {
    return lose();
  }
  listener.onSession(key !== "");
  socket = new WebSocket(`ws://${location.host}/frames`);
  expect();
  socket.onclose = lose;
  socket.onopen = () => {
    clearTimeout(watchdog);
    ask();
  };
  socket.onmessage = (message) => {
    clearTimeout(watchdog);
    requestAnimationFrame(ask);
    if (!lost) listener.onFrame(JSON.parse(message.data));
  };
}
