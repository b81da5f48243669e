// Hands each frame to the parts of the page.

import { showAuctions } from "./auctions.js";
import { showCards } from "./cards.js";
import { connect } from "./connection.js";
import { showControls } from "./controls.js";
import { byId } from "./dom.js";
import { loadCatalogue, showFaults } from "./faults.js";
import { showLog } from "./log.js";
import { showMap } from "./map.js";
import { showShell } from "./shell.js";
import { showInvariants, showLost, showStatus } from "./story.js";

const ROOMY_SATELLITES = 5;

let scene = null;

function showScene() {
  if (!scene) return;
  for (const kind of ["formation", "constellation"]) byId(kind).hidden = scene.kind !== kind;
  if (scene.kind === "constellation") return showShell(scene);
  const roomy = scene.satellites.length <= ROOMY_SATELLITES;
  byId("formation").classList.toggle("roomy", roomy);
  // First what takes the room that it needs, and then what fits itself to the rest.
  showCards(scene);
  showInvariants(scene);
  const room = byId("map-frame").getBoundingClientRect();
  showMap(scene, room, roomy);
  showAuctions(scene, [room.width, room.height]);
  showFaults(scene);
}

const layout = new ResizeObserver(() => requestAnimationFrame(showScene));
for (const id of ["map-frame", "constellation"]) layout.observe(byId(id));

connect({
  onSession(inControl) {
    document.body.classList.toggle("in-control", inControl);
    byId("slider").disabled = !inControl;
    if (inControl) loadCatalogue();
  },
  onFrame(frame) {
    scene = frame.scene ?? scene;
    showStatus(frame.status, scene);
    showControls(frame.status, scene);
    if (frame.scene) showScene();
    if (scene?.kind === "formation") showLog(scene, frame.status.log);
  },
  onLost: showLost,
});
