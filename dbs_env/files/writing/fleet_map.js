// Draws a fleet and its users at the time that a slider chooses. `traces/report.py` makes the data.
function draw(map, data) {
  const UNSERVED = -1, BY_MAST = -2, ON_GROUND = -1, FRAME_MS = 300;
  const colourOf = (drone) => data.colours[drone % data.colours.length];
  const still = { renderer: L.canvas(), interactive: false }, shown = L.layerGroup();

  function drawUser(place, server) {
    const fillColor = { [UNSERVED]: "white", [BY_MAST]: data.mastColour }[server] ?? colourOf(server);
    const edge = { stroke: server === UNSERVED, color: "black", weight: 1.2 };
    L.circleMarker(place, { ...still, ...edge, radius: 3, fillColor, fillOpacity: 1 }).addTo(shown);
  }

  function drawDrone(drone, frame) {
    const trail = [], color = colourOf(drone);
    for (let step = frame.step; data.routes[step][drone] !== ON_GROUND; step--) {
      trail.push(data.sites[data.routes[step][drone]]);
    }
    if (!trail.length) return;
    const range = { radius: data.radius, weight: 1, fillOpacity: 0.06 };
    L.circle(trail[0], { ...still, ...range, color }).addTo(shown);
    L.polyline(trail, { ...still, color, weight: 2, opacity: 0.6 }).addTo(shown);
    const battery = `${number(frame.battery[drone])} min of battery left`;
    addSymbol(shown, trail[0], "▲", color, `Drone ${drone} serves ${frame.loads[drone]}; ${battery}`);
  }

  const controls = document.createElement("div");
  map.getContainer().before(controls);
  const row = add(controls, "div", "", "display: flex; gap: 10px");
  const button = add(row, "button", "Play", "width: 64px; font: inherit");
  const slider = add(row, "input", "", "flex: 1");
  const title = add(controls, "div", "", "margin: 4px 0; font-weight: 600");
  const last = data.frames.length - 1;
  Object.assign(slider, { type: "range", max: last, value: data.opensAt, ariaLabel: "Time" });
  title.id = "moment";

  function show() {
    const frame = data.frames[slider.value];
    title.textContent = frame.title;
    shown.clearLayers();
    frame.loads.forEach((_, drone) => drawDrone(drone, frame));
    frame.place.forEach((place, user) => drawUser(place, frame.server[user]));
  }
  slider.addEventListener("input", show);

  let timer = null;
  function advance() {
    slider.value = (slider.valueAsNumber + 1) % (last + 1);
    show();
  }
  button.addEventListener("click", () => {
    timer = timer ? clearInterval(timer) : setInterval(advance, FRAME_MS);
    button.textContent = timer ? "Pause" : "Play";
  });

  map.options.zoomSnap = 0.25;
  map.fitBounds(data.bounds, { padding: [20, 20], animate: false });
  for (const place of data.depots) addSymbol(map, place, "□", "black", "Depot");
  const entries = [
    ["▲", colourOf(0), "drone, its range and its flight so far"],
    ["●", colourOf(0), "device, in its drone's colour"],
    ...(data.masts ? [["●", data.mastColour, "device served by a mast"]] : []),
    ["○", "black", "unserved device"],
    ["□", "black", "depot"],
  ];
  addKey(map, data, entries, data.every > 1 ? [`One device in ${data.every} is drawn.`] : []);
  shown.addTo(map);
  show();
}
