// SLIP (RFC 1055), which marks where a message ends on a serial line.

const END = 0xc0;
const ESCAPE = 0xdb;
const ESCAPED_END = 0xdc;
const ESCAPED_ESCAPE = 0xdd;
/** No message is longer, so whatever is must be noise. */
const MAX_MESSAGE_BYTES = 66_000;

/** The first END makes the receiver drop any noise that came before. */
export function slipEncode(message: Uint8Array): Uint8Array {
  const bytes = [END];
  for (const byte of message) {
    if (byte === END || byte === ESCAPE) bytes.push(ESCAPE, byte === END ? ESCAPED_END : ESCAPED_ESCAPE);
    else bytes.push(byte);
  }
  bytes.push(END);
  return Uint8Array.from(bytes);
}

/** Returns a function that takes the line's bytes in any pieces. Its memory is bounded. */
export function slipDecoder(onMessage: (message: Uint8Array) => void): (bytes: Iterable<number>) => void {
  let message: number[] = [];
  let isEscaped = false;
  return (bytes) => {
    for (const byte of bytes) {
      if (byte === END && message.length) {
        const whole = Uint8Array.from(message);
        message = [];
        onMessage(whole);
      } else if (byte !== END && byte !== ESCAPE && message.length < MAX_MESSAGE_BYTES) {
        message.push(isEscaped ? (byte === ESCAPED_END ? END : ESCAPE) : byte);
      }
      isEscaped = byte === ESCAPE;
    }
  };
}
