import { DeployError } from '../errors.js';

const DEFAULT_PREFIX = 'minloop';
export type Leaf = 'status' | 'command' | 'reply' | 'challenge' | 'telemetry';

/** A name stays one level of a topic, and can be a file's name too. */
export function isDeviceName(name: string): boolean {
  return /^\w[\w.-]{0,63}$/.test(name);
}

export function checkDeviceName(name: string): void {
  if (isDeviceName(name)) return;
  const rule = 'up to 64 letters, digits, underscores, dots and hyphens, and begins with none of the last two';
  throw new DeployError('input', `${JSON.stringify(name)} cannot name a device. A name has ${rule}.`);
}

/** The topics under one prefix: PREFIX/DEVICE/LEAF. */
export class Topics {
  constructor(readonly prefix: string = DEFAULT_PREFIX) {
    if (!/^[^+#$\p{Cc}][^+#\p{Cc}]{0,199}$/u.test(prefix) || prefix.endsWith('/')) {
      const rule = 'It has no +, # or control character, no $ first, and no / last';
      throw new DeployError('input', `${JSON.stringify(prefix)} cannot be a topic prefix. ${rule}.`);
    }
  }

  /** The device may be `+`, for all. */
  of(device: string, leaf: Leaf): string {
    return `${this.prefix}/${device}/${leaf}`;
  }

  split(topic: string): { device: string; leaf: string } {
    const [device, leaf] = topic.slice(this.prefix.length + 1).split('/');
    return { device, leaf };
  }
}
