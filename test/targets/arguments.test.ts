import * as targets from 'minloop/targets';
import { expect, test } from 'vitest';

type Callable = (...given: unknown[]) => unknown;
const { BoardClient, BoardWatcher, DeployError, Fleet, Gateway, NodeBoard } = targets;
const makers = [BoardClient.connect, BoardWatcher.open, Fleet.connect, Gateway.open, NodeBoard.open];
const functions = Object.entries(targets).flatMap(([name, value]) =>
  typeof value === 'function' && /^[a-z]/.test(name) && name !== 'listPorts' ? [value] : [],
);

async function refusalOf(call: () => unknown): Promise<string> {
  const error: unknown = await Promise.resolve()
    .then(call)
    .then(
      () => undefined,
      (thrown: unknown) => thrown,
    );
  expect(error).toBeInstanceOf(DeployError);
  expect(error).toMatchObject({ kind: 'input' });
  return (error as Error).message;
}

test.each(([...functions, ...makers] as Callable[]).map((call) => [call.name, call] as const))(
  '%s refuses a first argument of the wrong kind',
  async (_, call) => {
    for (const wrong of [null, true, [1], { nonsense: 1 }, Symbol('odd')]) await refusalOf(() => call(wrong));
  },
);

test('an option that is misspelt or of the wrong kind is named before the board is touched', async () => {
  const board = await NodeBoard.open();
  try {
    expect(board).toBeInstanceOf(NodeBoard);
    const table = new Uint8Array(8);
    expect(await refusalOf(() => targets.pushTable(board.connector, table, { strat: true } as never))).toContain(
      'Did you mean start?',
    );
    expect(await refusalOf(() => BoardWatcher.open(board.connector, { every: '2' } as never))).toContain(
      'options.every must be a number',
    );
    expect(await refusalOf(() => Gateway.open(board.connector, { device: 'rig' } as never))).toContain(
      'options.url must be text',
    );
    const pushOptions: targets.PushOptions = { start: true, timeout: 5 };
    const client = await BoardClient.connect(board.connector, pushOptions);
    expect(client).toBeInstanceOf(BoardClient);
    await client.close();
  } finally {
    await board.close();
  }
});
