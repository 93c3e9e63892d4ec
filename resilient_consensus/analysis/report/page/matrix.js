// Who trusts whom: a row for each robot, and a column for each identity that one of them hears.

class MatrixView {
  constructor(id) {
    this.canvas = element(id);
    tooltip(this.canvas, (x, y) => this.describe(x, y));
    legend(`${id}-legend`, [
      ["box", "honest", "trusted"],
      ["box", "attacker", "not trusted"],
      run.truth && ["box", "undefended", "misjudged"],
      ["box", "line", "not heard"],
    ]);
  }

  draw(sample) {
    const sheet = new Sheet(this.canvas);
    this.frame = frameAt(sample);
    element("matrix-round").textContent = `in round ${this.frame.round}`;
    const others = Array.from(this.frame.heard).filter((identity) => identity >= robotCount);
    const rank = (identity) => [identities[identity].hostile, identities[identity].attacker];
    others.sort((a, b) => rank(a)[0] - rank(b)[0] || rank(a)[1] - rank(b)[1] || a - b);
    this.columns = [...robots, ...others];

    const named = robotCount <= 18;
    const widest = Math.max(...robots.map((i) => sheet.pen.measureText(identities[i].name).width));
    [this.left, this.top] = [named ? Math.min(widest, 110) + 8 : 0, 22];
    this.width = (sheet.width - this.left) / this.columns.length;
    this.height = Math.min((sheet.height - this.top) / robotCount, 48);
    this.drawCells(sheet);
    this.drawHeadings(sheet);
    for (const robot of named ? robots : []) {
      sheet.text(identities[robot].name, this.left - 7, this.top + (robot + 0.5) * this.height, "right");
    }
  }

  drawCells(sheet) {
    const place = new Map(this.columns.map((identity, index) => [identity, index]));
    const [width, height] = [this.width, this.height].map((size) => (size > 5 ? size - 1 : size));
    sheet.box(this.left, this.top, sheet.width - this.left, robotCount * this.height, "line", 0.5);
    const strongest = Math.max(...extent(this.frame.beta).map(Math.abs)) || 1;
    eachLink(this.frame, (robot, identity, beta, flags) => {
      const trusted = Boolean(flags & TRUSTED);
      const wrong = run.truth && trusted === Boolean(identities[identity].hostile);
      sheet.box(
        this.left + place.get(identity) * this.width,
        this.top + robot * this.height,
        width,
        height,
        wrong ? "undefended" : trusted ? "honest" : "attacker",
        wrong ? 1 : 0.3 + (0.55 * Math.abs(beta)) / strongest,
      );
    });
  }

  drawHeadings(sheet) {
    const heading = (identity) =>
      identity < robotCount ? "robots" : identities[identity].hostile ? hostileWord : "others";
    for (const text of ["robots", "others", hostileWord]) {
      const count = this.columns.filter((identity) => heading(identity) === text).length;
      if (!count) continue;
      const start = this.left + this.width * this.columns.findIndex((i) => heading(i) === text);
      const width = count * this.width;
      sheet.lines([[[start + 1, this.top - 4], [start + width - 2, this.top - 4]]], "muted");
      if (sheet.pen.measureText(text).width < width) sheet.text(text, start + width / 2, 8);
    }
  }

  describe(x, y) {
    const wanted = this.columns[Math.floor((x - this.left) / this.width)];
    const listener = Math.floor((y - this.top) / this.height);
    let text = null;
    eachLink(this.frame, (robot, identity, beta, flags) => {
      if (robot === listener && identity === wanted) {
        const verb = flags & TRUSTED ? "trusts" : "does not trust";
        text = `${identities[robot].name} ${verb} ${identities[identity].name}\nβ = ${shown(beta)}`;
      }
    });
    return text;
  }
}
