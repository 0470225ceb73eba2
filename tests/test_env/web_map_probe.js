// Clicks at each of CLICKS, and leaves what the page then shows in a <pre id="seen">.
const errors = [];
addEventListener("error", (event) => errors.push(event.message));
addEventListener("securitypolicyviolation", (event) => errors.push(`blocked ${event.blockedURI}`));
function leave(found) {
  const text = document.body.innerText;
  const seen = document.body.appendChild(document.createElement("pre"));
  seen.id = "seen";
  seen.style.display = "none";
  seen.textContent = JSON.stringify({ ...found, errors, text, ran: window.ran ?? false });
}
addEventListener("pageshow", () => {
  if (!window.reportMap) return leave({});
  const map = window.reportMap, container = map.getContainer();
  const painted = (point) => [...container.querySelectorAll("canvas.leaflet-tile")].some((tile) => {
    const { left, top } = tile.getBoundingClientRect();
    return tile.getContext("2d").getImageData(point.x - left, point.y - top, 1, 1).data[3] > 200;
  });
  const opening = map.getBounds();
  map._fadeAnimated = false; // or a closed popup would linger
  const clicks = CLICKS.map((place) => {
    map.closePopup();
    const inView = opening.contains(place);
    map.setView(place, map.getZoom(), { animate: false });
    const { left, top } = container.getBoundingClientRect();
    const point = map.latLngToContainerPoint(place).add([left, top]), drawn = painted(point);
    container.dispatchEvent(new MouseEvent("click", { clientX: point.x, clientY: point.y }));
    const cells = container.querySelectorAll(".leaflet-popup-content :is(b, td)");
    return { inView, drawn, cells: [...cells].map((cell) => cell.textContent) };
  });
  leave({ clicks, key: container.querySelector(".leaflet-bottom.leaflet-right").textContent });
});
