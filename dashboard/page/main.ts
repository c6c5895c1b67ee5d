import type { ChannelView, DeviceView, FromPage, TokenRefused, ToPage } from '../live/messages.js';
import { byId, element } from './dom.js';
import { Plots } from './plots.js';

const RECONNECT_MS = 1000;
const TOKEN_REFUSED: TokenRefused = 4401;

const devices = new Map<string, { view: DeviceView; button: HTMLButtonElement }>();
let socket: WebSocket | undefined;
let shown: { name: string; layout: string; plots: Plots } | undefined;
let refusal: string | undefined;

function send(message: FromPage): void {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

function setpointForm(device: string, { name, unit, setpoint }: ChannelView): HTMLFormElement {
  const [min = '', max = ''] = setpoint?.range?.toSorted((a, b) => a - b).map(String) ?? [];
  const input = element('input', {
    type: 'number',
    step: 'any',
    required: true,
    min,
    max,
    value: String(setpoint?.value ?? ''),
  });
  const form = element(
    'form',
    {},
    element('label', {}, unit ? `${name} (${unit})` : name, input),
    element('button', {}, 'Set'),
  );
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    send({ type: 'set', device, name, value: input.valueAsNumber });
  });
  return form;
}

function show(view: DeviceView): void {
  const { name, state, channels, facts, bandNote } = view;
  const layout = JSON.stringify(channels.map((channel) => [channel.name, channel.unit, channel.setpoint?.range]));
  byId('device').hidden = false;
  if (shown?.name !== name || shown.layout !== layout) {
    shown?.plots.destroy();
    shown = { name, layout, plots: new Plots(byId('plots'), channels) };
    byId('setpoints').replaceChildren(
      ...channels.filter(({ setpoint }) => setpoint).map((channel) => setpointForm(name, channel)),
    );
    refusal = undefined;
    send({ type: 'watch', device: name });
  }
  for (const [deviceName, { button }] of devices) button.ariaPressed = String(deviceName === name);
  const tiles = facts.map(([label, value]) => element('div', {}, element('dt', {}, label), element('dd', {}, value)));
  byId('facts').replaceChildren(...tiles);
  const trouble = [view.trouble, refusal].filter(Boolean).join(' ');
  Object.assign(byId('trouble'), { hidden: !trouble, textContent: trouble });
  Object.assign(byId('start'), { disabled: state !== 'waiting' && state !== 'finished' });
  byId('bands').textContent = bandNote;
  document.body.classList.toggle('stale', state === 'offline');
}

function list(view: DeviceView): void {
  const { name, state } = view;
  const button = devices.get(name)?.button ?? byId('devices').appendChild(element('button'));
  const label = element(
    'span',
    { className: state === 'running' ? 'good' : /faulted|offline/.test(state) ? 'bad' : 'note' },
    state,
  );
  // Replacing what is being clicked would lose the click.
  if (devices.get(name)?.view.state !== state) button.replaceChildren(name, label);
  button.onclick = () => show(devices.get(name)?.view ?? view);
  devices.set(name, { view, button });
  if (!shown || shown.name === name) show(view);
}

function receive(message: ToPage): void {
  if (message.type === 'device') return list(message.device);
  if (message.type === 'rows') {
    if (message.device === shown?.name) shown.plots.add(message.rows);
    if (message.skipped) byId('link').textContent = `Live. This page was too slow for ${message.skipped} samples.`;
    return;
  }
  refusal = message.error;
  const view = devices.get(shown?.name ?? '')?.view;
  if (view) show(view);
}

function connect(): void {
  socket = new WebSocket(new URL('live', location.href.replace(/^http/, 'ws')));
  const say = (text: string, className: string): unknown =>
    Object.assign(byId('link'), { textContent: text, className });
  socket.onopen = () => {
    say('Live', 'note');
    // What follows the # never reaches a server's log.
    send({ type: 'token', token: decodeURIComponent(location.hash.replace(/^#(token=)?/, '')) });
    if (shown) send({ type: 'watch', device: shown.name });
  };
  socket.onmessage = ({ data }) => receive(JSON.parse(data as string) as ToPage);
  socket.onclose = ({ code }) => {
    const isRefused = code === TOKEN_REFUSED;
    say(
      isRefused
        ? 'Add #token= and the token to this address.'
        : 'Not connected: what is shown is old, and the buttons do nothing.',
      'bad',
    );
    document.body.classList.add('stale');
    if (isRefused) addEventListener('hashchange', connect, { once: true });
    else setTimeout(connect, RECONNECT_MS);
  };
}

for (const type of ['start', 'stop'] as const) byId(type).onclick = () => shown && send({ type, device: shown.name });
connect();
