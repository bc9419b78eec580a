// The EEG's traces, as on a chart recorder: each sample is drawn once, and the paper moves on.
// Drawing them all for each frame would take a core from the pipeline.

const LINE_PX = 0.8;

export class Paper {
  #canvas = document.createElement("canvas");
  #excerpts = [];
  #baselines = new Map();
  #rate = 1;
  #look = null;
  #endPx = 0; // of the signal's time, at the right edge

  get channels() {
    return this.#excerpts.at(-1)?.channels ?? [];
  }

  /** Takes what is new in an answer, and forgets what is older than `keptS`. */
  add(signal, keptS) {
    this.#rate = signal.sampling_rate;
    const kept = this.#excerpts.filter((each) => this.#endS(each) > signal.now_s - keptS);
    if (!kept.length) this.#look = null;
    for (const excerpt of signal.excerpts) {
      // One sample is kept twice, so that the line carries on.
      const known = Math.max(kept.length ? Math.round((this.#endS(kept.at(-1)) - excerpt.start_s) * this.#rate) - 1 : 0, 0);
      const samples_uv = excerpt.samples_uv.map((row) => row.slice(known));
      if (samples_uv[0].length > 1) kept.push({ ...excerpt, start_s: excerpt.start_s + known / this.#rate, samples_uv });
    }
    this.#excerpts = kept;
  }

  /** The canvas, with the signal up to `endS` at its right edge. */
  until(endS, look) {
    const pen = this.#canvas.getContext("2d");
    const [width, height] = [look.width, look.height].map((size) => Math.max(Math.round(size * look.ratio), 1));
    const pxPerS = width / look.spanS;
    const endPx = Math.floor(endS * pxPerS);
    if (JSON.stringify(look) !== this.#look || Math.abs(endPx - this.#endPx) >= width) {
      Object.assign(this.#canvas, { width, height });
      [this.#look, this.#endPx] = [JSON.stringify(look), endPx - width];
      this.#baselines.clear();
    }
    const newPx = endPx - this.#endPx;
    if (newPx <= 0) return this.#canvas;
    this.#endPx = endPx;
    pen.save();
    pen.globalCompositeOperation = "copy";
    pen.drawImage(this.#canvas, -newPx, 0);
    pen.globalCompositeOperation = "source-over";
    pen.beginPath();
    pen.rect(width - newPx, look.top * look.ratio, newPx, height);
    pen.clip();
    Object.assign(pen, { strokeStyle: look.ink, lineWidth: LINE_PX * look.ratio, lineJoin: "bevel" });
    const x = (at_s) => at_s * pxPerS - endPx + width;
    look.channels.forEach((label, row) => {
      const y = (uv) => (look.firstRowY + look.rowPx * (row - uv / look.rowUv)) * look.ratio;
      this.#trace(pen, label, (endPx - newPx) / pxPerS, endPx / pxPerS, x, y);
    });
    pen.restore();
    return this.#canvas;
  }

  #endS(excerpt) {
    return excerpt.start_s + excerpt.samples_uv[0].length / this.#rate;
  }

  #baseline(label) {
    if (!this.#baselines.has(label)) {
      const samples = this.#excerpts.flatMap((each) => each.samples_uv[each.channels.indexOf(label)] ?? []);
      this.#baselines.set(label, samples.reduce((sum, uv) => sum + uv, 0) / samples.length);
    }
    return this.#baselines.get(label);
  }

  #trace(pen, label, fromS, toS, x, y) {
    const baseline = this.#baseline(label);
    pen.beginPath();
    for (const { start_s, channels, samples_uv } of this.#excerpts) {
      const samples = samples_uv[channels.indexOf(label)] ?? [];
      const first = Math.max(Math.floor((fromS - start_s) * this.#rate) - 2, 0);
      const stop = Math.min(Math.ceil((toS - start_s) * this.#rate) + 3, samples.length);
      for (let index = first; index < stop; index++) {
        pen[index === first ? "moveTo" : "lineTo"](x(start_s + index / this.#rate), y(samples[index] - baseline));
      }
    }
    pen.stroke();
  }
}
