// Draws the plan on canvas tiles, since a Leaflet layer for each user would not scale.
// Ids reach the page through textContent alone.
function draw(map, plan) {
  const { drones, users, links } = plan;
  const nDrones = drones.id.length, nPlaces = plan.x.length;
  const TILE = 256, UNSERVED = 2, OUT_OF_REACH = 3;
  const TRIANGLE = [[0, -1], [0.9, 0.7], [-0.9, 0.7]], DIAMOND = [[0, -1], [1, 0], [0, 1], [-1, 0]];
  const latLng = (place) => L.latLng(plan.y[place], plan.x[place]);
  const droneOf = (user) => (users.link[user] < 0 ? -1 : links.drone[users.link[user]]);
  const mastOf = (user) => users.mast?.[user] ?? -1;
  const colourOf = (drone) => plan.palette[drones.colour[drone]];

  // Pixels at zoom 0.
  const xs = new Float64Array(nPlaces), ys = new Float64Array(nPlaces);
  for (let place = 0; place < nPlaces; place++) {
    ({ x: xs[place], y: ys[place] } = map.project(latLng(place), 0));
  }
  const pixelsPerMetre = (y) => (plan.onGlobe ? TILE / 40075017 / Math.cos((y * Math.PI) / 180) : 1);
  const reach = plan.radius * pixelsPerMetre((plan.bounds[0][0] + plan.bounds[1][0]) / 2);

  function polygon(pen, x, y, size, corners, colour) {
    pen.beginPath();
    for (const [dx, dy] of corners) pen.lineTo(x + dx * size, y + dy * size);
    pen.closePath();
    pen.fillStyle = colour;
    pen.fill();
  }

  function drawTile(tile) {
    const canvas = document.createElement("canvas"), pen = canvas.getContext("2d");
    const density = window.devicePixelRatio || 1, scale = 2 ** tile.z, range = reach * scale;
    canvas.width = canvas.height = TILE * density;
    pen.scale(density, density);
    const x = (place) => xs[place] * scale - tile.x * TILE;
    const y = (place) => ys[place] * scale - tile.y * TILE;
    const within = (place, margin) =>
      Math.max(Math.abs(x(place) - TILE / 2), Math.abs(y(place) - TILE / 2)) < TILE / 2 + margin;
    const dot = Math.min(Math.max(range / 20, 0.7), 3.5), mark = Math.min(1.5 + range / 6, 9);

    for (let drone = 0; drone < nDrones && range > 4; drone++) {
      if (!within(drone, 2 * range)) continue;
      const radius = plan.radius * pixelsPerMetre(plan.y[drone]) * scale;
      pen.beginPath();
      pen.arc(x(drone), y(drone), radius, 0, 2 * Math.PI);
      pen.fillStyle = colourOf(drone) + "12";
      pen.strokeStyle = colourOf(drone) + "99";
      pen.fill();
      pen.stroke();
    }
    pen.strokeStyle = plan.marks[0];
    pen.lineWidth = dot / 3;
    const taken = new Uint8Array((TILE + 16) ** 2); // one user of a status for each pixel is enough
    for (let place = nDrones; place < nPlaces; place++) {
      if (!within(place, 7)) continue;
      const user = place - nDrones, status = users.status[user], [u, v] = [x(place), y(place)];
      const pixel = Math.floor(v + 8) * (TILE + 16) + Math.floor(u + 8);
      if (taken[pixel] > status) continue;
      taken[pixel] = status + 1;
      pen.beginPath();
      if (status === UNSERVED) {
        for (const side of [-dot, dot]) {
          pen.moveTo(u - dot, v - side);
          pen.lineTo(u + dot, v + side);
        }
        pen.stroke();
      } else if (status === OUT_OF_REACH) {
        polygon(pen, u, v, Math.max(dot, 2) + 2, DIAMOND, plan.marks[1]);
      } else {
        pen.arc(u, v, dot, 0, 2 * Math.PI);
        pen.fillStyle = mastOf(user) < 0 ? colourOf(droneOf(user)) : plan.byMast;
        pen.fill();
      }
    }
    pen.lineWidth = mark / 9;
    for (let drone = 0; drone < nDrones && range > 2; drone++) {
      if (!within(drone, 12)) continue;
      polygon(pen, x(drone), y(drone), mark, TRIANGLE, colourOf(drone));
      pen.stroke();
    }
    return canvas;
  }

  function describe(place) {
    if (place < nDrones) {
      return [`Drone ${drones.id[place]}`, [
        ["load", `${number(drones.load[place])} of ${number(plan.maxLoad)}`],
        ["altitude", `${number(plan.altitude)} m`],
        ["channel", drones.channel[place]],
        ["cost", number(drones.cost[place])],
      ]];
    }
    const user = place - nDrones, link = users.link[user];
    const rows = [["status", plan.statuses[users.status[user]]]];
    if (users.count) {
      rows.push(["served", `${number(users.served[user])} of ${number(users.count[user])}`]);
    }
    if (mastOf(user) >= 0) rows.push(["mast", plan.masts.id[mastOf(user)]]);
    if (link >= 0) {
      rows.push(
        ["drone", drones.id[droneOf(user)]],
        ["channel", drones.channel[droneOf(user)]],
        ["distance", `${number(links.distance_m[link])} m`],
        ["path loss", `${number(links.path_loss_db[link])} dB`],
        ["SINR", `${number(links.sinr_db[link])} dB`],
        ["rate", `${number(links.rate_kbps[link])} kbit/s in ${number(plan.bandwidth / 1000)} kHz`],
      );
    }
    return [`User ${users.id[user]}`, rows];
  }

  // The place nearest to a click and all that lie under it, drones first.
  function placesAt(position) {
    const click = map.project(position, 0), pixel = 2 ** -map.getZoom();
    const away = (place, x, y) => Math.hypot(xs[place] - x, ys[place] - y) / pixel;
    let nearest = -1, least = 12;
    for (let place = 0; place < nPlaces; place++) {
      const distance = away(place, click.x, click.y) - (place < nDrones ? 3 : 0);
      if (distance < least) [nearest, least] = [place, distance];
    }
    const found = [];
    for (let place = 0; place < nPlaces && nearest >= 0; place++) {
      if (away(place, xs[nearest], ys[nearest]) < 1.5) found.push(place);
    }
    return found;
  }

  const lines = L.polyline([], { color: "black", weight: 1, opacity: 0.7, interactive: false });
  map.on("popupclose", () => lines.setLatLngs([]));
  map.on("click", (event) => {
    const found = placesAt(event.latlng), listed = found.slice(0, 20);
    if (!found.length) return;
    const content = document.createElement("div"), segments = [];
    for (const [title, rows] of listed.map(describe)) {
      add(content, "b", title, "overflow-wrap: anywhere");
      const table = add(content, "table", "", "margin-bottom: 6px");
      for (const [label, value] of rows) {
        const row = add(table, "tr");
        add(row, "td", label, "color: #666; padding-right: 8px; white-space: nowrap");
        add(row, "td", value, "overflow-wrap: anywhere");
      }
    }
    if (found.length > listed.length) add(content, "i", `and ${number(found.length - 20)} more here`);
    const chosen = new Set(listed);
    for (let place = nDrones; place < nPlaces && segments.length < 5000; place++) {
      const drone = droneOf(place - nDrones);
      if (drone >= 0 && (chosen.has(drone) || chosen.has(place))) {
        segments.push([latLng(place), latLng(drone)]);
      }
    }
    map.openPopup(content, latLng(found[0]), { minWidth: 200, maxHeight: 280 });
    lines.setLatLngs(segments);
  });

  const entries = plan.channelKey.map(([label, colour]) => ["▲", colour, label]);
  if (nDrones && !entries.length) entries.push(["▲", plan.palette[0], "drone"]);
  if (nDrones) entries.push(["●", plan.palette[0], "user, in its drone's colour"]);
  if (plan.masts) entries.push(["●", plan.byMast, "user served by a mast"]);
  for (const [status, symbol] of [[UNSERVED, "×"], [OUT_OF_REACH, "◆"]]) {
    const entry = [symbol, plan.marks[status - UNSERVED], plan.statuses[status]];
    if (users.status.includes(status)) entries.push(entry);
  }
  addKey(map, plan, entries, ["Click a drone or a user."]);

  const zooms = { minZoom: map.getMinZoom(), maxZoom: map.getMaxZoom() };
  const layer = new L.GridLayer({ ...zooms, noWrap: true, pane: "tooltipPane" }); // above masts
  layer.createTile = drawTile;
  const closest = Math.min(Math.floor(Math.log2(300 / reach)), zooms.maxZoom - 3);
  map.fitBounds(plan.bounds, { padding: [30, 30], maxZoom: closest + 1, animate: false });
  for (const part of [layer, lines]) part.addTo(map);
}
