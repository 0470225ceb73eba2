// Moves the slider to each frame, and leaves what the page then shows in a <pre id="seen">.
const errors = [];
addEventListener("error", (event) => errors.push(event.message));
addEventListener("securitypolicyviolation", (event) => errors.push(`blocked ${event.blockedURI}`));
addEventListener("pageshow", () => {
  const map = window.reportMap, slider = document.querySelector("input[type=range]"), frames = [];
  for (let frame = 0; slider && frame <= slider.max; frame++) {
    slider.value = frame;
    slider.dispatchEvent(new Event("input"));
    const symbols = {}, counts = { devices: 0, zones: 0 };
    map.eachLayer((layer) => {
      if (layer instanceof L.Marker) symbols[layer.options.title] = layer.getLatLng();
      if (layer instanceof L.Polygon) counts.zones++;
      if (layer instanceof L.CircleMarker && !(layer instanceof L.Circle)) counts.devices++;
    });
    const inView = Object.values(symbols).every((place) => map.getBounds().contains(place));
    frames.push({ title: document.getElementById("moment").textContent, symbols, inView, ...counts });
  }
  const pictures = [...document.querySelectorAll("section img")].map((each) => each.naturalWidth);
  const text = document.body.innerText, seen = document.createElement("pre");
  seen.id = "seen";
  seen.textContent = JSON.stringify({ errors, frames, pictures, text, ran: window.ran ?? false });
  document.body.appendChild(seen);
});
