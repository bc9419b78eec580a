// The EEG's traces, on a canvas that scrolls: each sample is drawn once, and the image is shifted.
// Drawing them all for each frame would take a core from the pipeline.

const LINE_PX = 0.8;

export class TraceCanvas {
  #canvas = document.createElement("canvas");
  #excerpts = [];
  #baselines = new Map();
  #rate = 1;
  #layout = null;
  #endPx = 0; // of the signal's time, at the right edge

  get channels() {
    return this.#excerpts.at(-1)?.channels ?? [];
  }

  /** Takes what is new in an answer, and forgets what is older than `keptS`. */
  add(signal, keptS) {
    this.#rate = signal.sampling_rate;
    const kept = this.#excerpts.filter((excerpt) => this.#endS(excerpt) > signal.now_s - keptS);
    if (!kept.length) this.#layout = null;
    for (const excerpt of signal.excerpts) {
      // One sample is kept twice, so that the line carries on.
      const known = Math.max(kept.length ? Math.round((this.#endS(kept.at(-1)) - excerpt.start_s) * this.#rate) - 1 : 0, 0);
      const samples_uv = excerpt.samples_uv.map((row) => row.slice(known));
      if (samples_uv[0].length > 1) kept.push({ ...excerpt, start_s: excerpt.start_s + known / this.#rate, samples_uv });
    }
    this.#excerpts = kept;
  }

  /** Returns the canvas, with the signal up to `endS` at its right edge. */
  drawUntil(endS, layout) {
    const context = this.#canvas.getContext("2d");
    const [width, height] = [layout.width, layout.height].map((size) => Math.max(Math.round(size * layout.ratio), 1));
    const pxPerS = width / layout.spanS;
    const endPx = Math.floor(endS * pxPerS);
    if (JSON.stringify(layout) !== this.#layout || Math.abs(endPx - this.#endPx) >= width) {
      Object.assign(this.#canvas, { width, height });
      [this.#layout, this.#endPx] = [JSON.stringify(layout), endPx - width];
      this.#baselines.clear();
    }
    const newPx = endPx - this.#endPx;
    if (newPx <= 0) return this.#canvas;
    this.#endPx = endPx;
    context.save();
    context.globalCompositeOperation = "copy";
    context.drawImage(this.#canvas, -newPx, 0);
    context.globalCompositeOperation = "source-over";
    context.beginPath();
    context.rect(width - newPx, layout.top * layout.ratio, newPx, height);
    context.clip();
    Object.assign(context, { strokeStyle: layout.ink, lineWidth: LINE_PX * layout.ratio, lineJoin: "bevel" });
    const x = (at_s) => at_s * pxPerS - endPx + width;
    layout.channels.forEach((label, row) => {
      const y = (uv) => (layout.firstRowY + layout.rowPx * (row - uv / layout.rowUv)) * layout.ratio;
      this.#trace(context, label, (endPx - newPx) / pxPerS, endPx / pxPerS, x, y);
    });
    context.restore();
    return this.#canvas;
  }

  #endS(excerpt) {
    return excerpt.start_s + excerpt.samples_uv[0].length / this.#rate;
  }

  #baseline(label) {
    if (!this.#baselines.has(label)) {
      const samples = this.#excerpts.flatMap((excerpt) => excerpt.samples_uv[excerpt.channels.indexOf(label)] ?? []);
      this.#baselines.set(label, samples.reduce((sum, uv) => sum + uv, 0) / samples.length);
    }
    return this.#baselines.get(label);
  }

  #trace(context, label, fromS, toS, x, y) {
    const baseline = this.#baseline(label);
    context.beginPath();
    for (const { start_s, channels, samples_uv } of this.#excerpts) {
      const samples = samples_uv[channels.indexOf(label)] ?? [];
      const first = Math.max(Math.floor((fromS - start_s) * this.#rate) - 2, 0);
      const stop = Math.min(Math.ceil((toS - start_s) * this.#rate) + 3, samples.length);
      for (let index = first; index < stop; index++) {
        context[index === first ? "moveTo" : "lineTo"](x(start_s + index / this.#rate), y(samples[index] - baseline));
      }
    }
    context.stroke();
  }
}
