// The 3D replay: an orbiting view of the flight, drawn on a 2D canvas.
(() => {
  const flight = JSON.parse(document.getElementById("flight").textContent);
  const [canvas, button, slider, label] = ["canvas", "button", "input", "output"].map(
    (name) => document.querySelector(`#replay ${name}`));
  const pen = canvas.getContext("2d");
  const TRAIL = 150; // frames
  const SHOWN = [-0.2, 2.5]; // s from an incident, between which it is pointed out
  const INCIDENT_COLOR = "#f0abfc";
  const view = { turn: -0.6, tilt: 0.35, zoom: 1 };
  let playing = null; // where and when playback began

  const low = [Infinity, Infinity, 0];
  const high = [-Infinity, -Infinity, 0];
  for (const point of flight.cm.flat().filter(Boolean)) {
    point.forEach((value, axis) => {
      low[axis] = Math.min(low[axis], value);
      high[axis] = Math.max(high[axis], value);
    });
  }
  const middle = low.map((value, axis) => (value + high[axis]) / 2);
  const size = Math.max(200, Math.hypot(...high.map((value, axis) => value - low[axis])));

  function project(point) {
    const [x, y, z] = point.map((value, axis) => (value - middle[axis]) / size);
    const across = x * Math.cos(view.turn) - y * Math.sin(view.turn);
    const along = x * Math.sin(view.turn) + y * Math.cos(view.turn);
    const up = z * Math.cos(view.tilt) + along * Math.sin(view.tilt);
    const depth = Math.max(0.2, 1 + (along * Math.cos(view.tilt) - z * Math.sin(view.tilt)) / 3);
    const scale = Math.min(canvas.clientWidth, canvas.clientHeight) * view.zoom / depth;
    return [canvas.clientWidth / 2 + across * scale, canvas.clientHeight / 2 - up * scale, depth];
  }

  function stroke(points, color, width) {
    pen.beginPath();
    for (const point of points.filter(Boolean)) pen.lineTo(...project(point).slice(0, 2));
    pen.strokeStyle = color;
    pen.lineWidth = width;
    pen.stroke();
  }

  function drawGround() {
    const step = 100 * Math.max(1, 10 ** Math.round(Math.log10(size / 1500)));
    const [x0, y0] = low.map((value) => step * (Math.floor(value / step) - 1));
    const [x1, y1] = high.map((value) => step * (Math.ceil(value / step) + 1));
    for (let x = x0; x <= x1; x += step) stroke([[x, y0, 0], [x, y1, 0]], "#26334d", 1);
    for (let y = y0; y <= y1; y += step) stroke([[x0, y, 0], [x1, y, 0]], "#26334d", 1);
    pen.fillStyle = "#94a3b8";
    pen.fillText(`grid ${step / 100} m`, 10, canvas.clientHeight - 10);
  }

  function drawBody([x, y, z, radius]) {
    const angles = Array.from({ length: 25 }, (_, step) => step * Math.PI / 12);
    const ring = angles.map((angle) => [radius * Math.cos(angle), radius * Math.sin(angle)]);
    stroke(ring.map(([a, b]) => [x + a, y + b, z]), "#f97316", 1);
    stroke(ring.map(([a, b]) => [x + a, y, z + b]), "#f97316", 1);
    stroke(ring.map(([a, b]) => [x, y + a, z + b]), "#f97316", 1);
  }

  function drawIncidents(frame) {
    let lines = 0;
    flight.incidents.forEach(({ time, drones, text }, index) => {
      const age = flight.time[frame] - time;
      if (age < SHOWN[0] || age > SHOWN[1]) return;
      pen.fillStyle = INCIDENT_COLOR;
      pen.fillText(`${index + 1}. ${text}`, 10, 20 + 16 * lines++);
      for (const point of drones.map((drone) => flight.cm[frame][drone]).filter(Boolean)) {
        pen.beginPath();
        pen.arc(...project(point).slice(0, 2), 14, 0, 2 * Math.PI);
        pen.strokeStyle = INCIDENT_COLOR;
        pen.lineWidth = 2;
        pen.stroke();
      }
    });
  }

  function draw() {
    const frame = Number(slider.value);
    const points = flight.cm[frame];
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    drawGround();
    for (const line of flight.fence) stroke(line, "#a16207", 1);
    for (const line of flight.obstacles) stroke(line, "#f97316", 1);
    for (const body of flight.bodies[frame] ?? []) drawBody(body);
    const recent = flight.cm.slice(Math.max(0, frame - TRAIL), frame + 1);
    points.forEach((_, drone) => stroke(recent.map((row) => row[drone]), `${flight.colors[drone]}a0`, 1.2));
    if (flight.phase[frame] === "formation") {
      for (const [a, b] of flight.edges[flight.epoch[frame]] ?? []) {
        stroke([points[a], points[b]], "#e2e8f0", 1.5);
      }
    }
    points.forEach((point, drone) => {
      if (!point) return;
      const [x, y, depth] = project(point);
      pen.beginPath();
      pen.arc(x, y, (points.length > 60 ? 3 : 6) / depth, 0, 2 * Math.PI);
      pen.fillStyle = flight.colors[drone];
      pen.fill();
      pen.fillStyle = "#cbd5e1";
      if (points.length <= 12) pen.fillText(flight.names[drone], x + 10, y - 6);
    });
    drawIncidents(frame);
    label.textContent = `${flight.time[frame].toFixed(1)} s, ${flight.phase[frame]}`;
  }

  function setPlaying(on) {
    playing = on ? { from: flight.time[slider.value], at: performance.now() } : null;
    button.textContent = on ? "Pause" : "Play";
    if (on) requestAnimationFrame(advance);
  }

  function advance() {
    if (!playing) return;
    const time = playing.from + (performance.now() - playing.at) / 1000;
    const frame = flight.time.findIndex((value) => value >= time);
    slider.value = frame < 0 ? slider.max : frame;
    draw();
    if (frame < 0) setPlaying(false);
    else requestAnimationFrame(advance);
  }

  slider.max = flight.time.length - 1;
  slider.value = flight.start;
  slider.oninput = () => { setPlaying(false); draw(); };
  button.onclick = () => {
    if (!playing && [flight.start, Number(slider.max)].includes(Number(slider.value))) slider.value = 0;
    setPlaying(!playing);
  };
  flight.incidents.forEach(({ time, text }, index) => {
    const later = flight.time.findIndex((value) => value >= time);
    const frame = later < 0 ? slider.max : later;
    const mark = document.createElement("button");
    mark.textContent = index + 1;
    mark.title = text;
    mark.style.left = `calc(8px + (100% - 16px) * ${frame / slider.max})`;
    mark.onclick = () => { slider.value = frame; slider.oninput(); };
    slider.parentNode.append(mark);
    const row = document.querySelectorAll("#incidents tr")[index + 1];
    row.title = "Show it in the replay";
    row.onclick = () => { mark.click(); canvas.scrollIntoView({ block: "center" }); };
  });
  let grip = null;
  canvas.onpointerdown = (event) => { grip = event; };
  addEventListener("pointerup", () => { grip = null; });
  addEventListener("pointermove", (event) => {
    if (!grip) return;
    view.turn += (event.clientX - grip.clientX) / 150;
    view.tilt = Math.max(-0.2, Math.min(1.57, view.tilt + (event.clientY - grip.clientY) / 150));
    grip = event;
    draw();
  });
  canvas.onwheel = (event) => {
    event.preventDefault();
    view.zoom = Math.max(0.3, Math.min(10, view.zoom * Math.exp(-event.deltaY / 600)));
    draw();
  };
  addEventListener("resize", draw);
  draw();
})();
