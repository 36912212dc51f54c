// Draws state.json. Text goes in only as text nodes, so no name can become markup.
'use strict';

const REFRESH_MS = 500;
const PATIENCE_MS = 2500;
const LONGEST_HELD = 80; // characters
const PLOT = { width: 340, height: 132, left: 36, right: 12, top: 8, bottom: 20 };

function html(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function svg(tag, attributes, ...children) {
  const node = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// `patch` pairs nodes by their keys, so that a row keeps its node when others come before it.
function keyed(key, node) {
  node.dataset.key = key;
  return node;
}

function table({ title, heads, rows, empty, advice, older }) {
  const line = (tag, cells, tone) => html('tr', tone, ...cells.map((cell) => html(tag, '', cell)));
  const isHistory = heads[0] === 'When, UTC';
  const lines = rows.map(({ cells, tone }) =>
    keyed(isHistory ? cells.join() : cells[0], line('td', cells, tone)));
  if (heads.length) lines.unshift(line('th', heads));
  const body = rows.length ? html('div', 'scroll', html('table', '', ...lines)) : html('p', 'quiet', empty);
  const card = html('section', 'card', html('h3', '', title), body);
  card.tabIndex = -1; // it takes the focus when its button goes
  if (advice) card.append(keyed('advice', html('p', 'advice', advice)));
  if (older) {
    const button = html('button', '', `Show older ${title.toLowerCase()}`);
    button.value = older;
    card.append(button);
  }
  return card;
}

function figure({ cells: [label, text] }) {
  // A space after a comma belongs to a list, such as that of the open nozzles.
  const [number, ...unit] = text.split(/(?<!,) /);
  const value = html('div', 'figure', number, html('small', '', unit.join(' ')));
  return html('div', '', html('div', 'label', label), value);
}

function gauge(choke) {
  const percent = (share) => `${100 * Math.min(Math.max(share, 0), 1)}%`;
  const [ratio, beyond] = [html('div', 'ratio'), html('div', 'beyond')];
  ratio.style.width = percent(choke.ratio);
  beyond.style.left = percent(choke.limit);
  const words = html('div', 'heading spread', html('span', 'label', 'Choke margin'), choke.text);
  return html('div', `choke ${choke.tone}`, words, html('div', 'gauge', ratio, beyond));
}

// 1, 2 or 5 times a power of ten: the least that covers `span` in `count` steps.
function roundStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return power * [1, 2, 5, 10].find((factor) => factor * power * count >= span);
}

function chart({ title, ago_s: ago, series }) {
  const { width, height, left, right, top, bottom } = PLOT;
  const known = Object.values(series).flat().filter((value) => value !== null);
  const [least, most] = [Math.min(0, ...known), Math.max(0, ...known)];
  const step = roundStep(most - least || 1, 5);
  const [first, last] = [Math.floor(least / step), Math.max(Math.ceil(most / step), 1)];
  const spanS = Math.max(30, ago[0] ?? 0);
  const x = (agoS) => width - right - (agoS / spanS) * (width - left - right);
  const y = (value) => top + ((last - value / step) / (last - first)) * (height - top - bottom);

  const plot = svg('svg', { viewBox: `0 0 ${width} ${height}`, role: 'img', 'aria-label': title });
  for (let tick = first; tick <= last; tick++) {
    const [at, label] = [y(tick * step), String(Number((tick * step).toPrecision(3)))];
    plot.append(
      svg('line', { x1: left, x2: width - right, y1: at, y2: at }),
      svg('text', { x: left - 5, y: at + 4, 'text-anchor': 'end' }, label),
    );
  }
  for (let agoS = 0; agoS <= spanS; agoS += roundStep(spanS, 6)) {
    const label = agoS ? `-${agoS} s` : 'now';
    plot.append(svg('text', { x: x(agoS), y: height - 4, 'text-anchor': 'middle' }, label));
  }
  const keys = Object.entries(series).map(([name, values], index) => {
    const moves = values.map((value, i) => {
      if (value === null) return '';
      const place = `${x(ago[i]).toFixed(1)} ${y(value).toFixed(1)}`;
      return (values[i - 1] ?? null) === null ? `M${place}h0` : `L${place}`;
    });
    plot.append(svg('path', { class: `series-${index}`, d: moves.join('') }));
    return html('span', `key series-${index}`, name);
  });
  const legend = html('span', 'heading', ...(keys.length > 1 ? keys : []));
  return html('section', 'card', html('div', 'heading spread', html('h3', '', title), legend), plot);
}

function run({ name, status, tone, reasons, figures, choke, charts }) {
  const heading = [html('h2', '', name), html('span', `badge ${tone}`, status), html('span', 'quiet', reasons)];
  const now = [html('div', 'heading', ...heading), html('div', 'figures', ...figures.map(figure))];
  if (choke) now.push(gauge(choke));
  return [html('section', 'card run', ...now), html('div', 'charts', ...charts.map(chart))];
}

// Make `node` look like `fresh` while keeping its nodes, and so the reader's selection and focus.
// `held` is a short selection, whose text stays as it is until it has been copied.
function patch(node, fresh, held) {
  if (node.nodeType === Node.TEXT_NODE) {
    if (node.data !== fresh.data && !held?.intersectsNode(node)) node.data = fresh.data;
    return;
  }
  for (const { name, value } of fresh.attributes) {
    if (name === 'style') node.style.cssText = fresh.style.cssText;
    else if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  if (!fresh.hasAttribute('class')) node.removeAttribute('class');
  patchChildren(node, [...fresh.childNodes], held);
}

function patchChildren(parent, wanted, held) {
  const kind = (node) => `${node.nodeName} ${node.dataset?.key ?? ''}`;
  const spare = new Map();
  for (const node of [...parent.childNodes].reverse()) {
    spare.set(kind(node), [...(spare.get(kind(node)) ?? []), node]);
  }
  const nodes = wanted.map((fresh) => {
    const node = spare.get(kind(fresh))?.pop();
    if (node) patch(node, fresh, held);
    return node ?? fresh;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  nodes.forEach((node, i) => {
    if (parent.childNodes[i] !== node) parent.insertBefore(node, parent.childNodes[i] ?? null);
  });
}

function show(id, ...children) {
  const selection = getSelection();
  const isShort = !selection.isCollapsed && selection.toString().length < LONGEST_HELD;
  const nodes = [...html('div', '', ...children).childNodes];
  const focused = document.activeElement;
  const itsCard = focused?.closest('.card');
  patchChildren(document.getElementById(id), nodes, isShort ? selection.getRangeAt(0) : null);
  if (focused && !focused.isConnected) itsCard?.focus({ preventScroll: true });
}

// A value that is held still must not outlive the status that it was read under.
let drawnCondition = '';
function releaseOnChange({ runs, faults }) {
  const condition = JSON.stringify([runs.map((each) => each.status), faults]);
  if (condition !== drawnCondition) getSelection().removeAllRanges();
  drawnCondition = condition;
}

function warn(notice, stale) {
  show('notice', notice);
  document.getElementById('notice').hidden = !notice;
  document.body.classList.toggle('stale', stale);
  const faults = document.getElementById('faults');
  faults.hidden = stale || !faults.textContent;
}

function draw(view) {
  document.title = `${view.title} - Sonicflow`;
  releaseOnChange(view);
  show('faults', view.faults.join('; '));
  show('title', view.title);
  show('link', view.link);
  show('badges', ...view.badges.map(({ cells, tone }) => html('span', `badge ${tone}`, cells[0])));
  show('main', ...view.runs.flatMap(run), html('div', 'tables', ...view.tables.map(table)));
  warn(view.notice, view.stale);
}

async function refresh() {
  try {
    const response = await fetch('state.json', { signal: AbortSignal.timeout(PATIENCE_MS) });
    draw(await response.json());
  } catch {
    warn('STALE: sonicflow monitor does not answer. Check that it is still running.', true);
  }
  setTimeout(refresh, REFRESH_MS);
}

document.addEventListener('click', ({ target }) => {
  if (target.matches('button')) fetch(`state.json?${target.value}`).catch(() => {});
});

refresh();
