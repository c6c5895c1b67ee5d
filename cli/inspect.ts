import { storedNominals } from '../codegen/table/spline-items.js';
import { command } from './options.js';
import { figure, formatOrders, formatRows, grouped, wiringRows } from './output.js';

function inUnits(values: number[], per: number[]): number[] {
  return values.map((value, k) => value * per[k]);
}

async function run(path: string, { json }: { json?: boolean }): Promise<void> {
  const { loadTable } = await import('./table-file.js');
  const { expandPieces } = await import('../codegen/table/plan.js');
  const { jsonWithSteps, stepRows } = await import('../src/design/design-file.js');
  const { ordersOf } = await import('../src/systems/compensator.js');
  const { header, settings, wiring, plan, pieces, compensator, units, points } = loadTable(path);
  const { version, format, length, workValues, actuators, largestBlock } = header;
  const period = Number(figure(header.period));
  const orders = ordersOf(compensator);
  const [low, high, safe] = [settings.low, settings.high, settings.safe].map((list) => inUnits(list, units.actuators));
  const { start, end, exponents } = settings;
  const { initialState, periodic } = compensator;
  const channels = [...units.sensors, ...units.actuators];
  const servo = settings.servo && {
    wraps: inUnits(settings.servo.wraps, units.sensors),
    rates: inUnits(settings.servo.rates, units.actuators),
    nominals: inUnits(settings.servo.nominals, channels),
    setpoints: inUnits(settings.servo.setpoints, units.sensors),
    ...(settings.servo.carries && { carries: true }),
  };
  // What each trim gains in a step, from each error and from each excess.
  const trims = pieces.at(-1)?.steps.at(-1)?.servo;
  const gains = (rows: number[][] | undefined, per: number[]): number[][] | undefined =>
    rows?.map((row, j) => row.map((value, k) => (value * units.actuators[j]) / per[k]));
  const integral = gains(trims?.integral, units.sensors);
  const integralWindup = gains(trims?.integralWindup, units.actuators);
  const { schedule } = settings;
  const at =
    schedule &&
    servo &&
    pieces[0].steps[0].blend?.points.map((point) =>
      Number(figure(servo.nominals[schedule.sensor] + point * units.sensors[schedule.sensor], 5)),
    );
  if (json) {
    const path = storedNominals({ format, settings, wiring, pieces });
    const nominals = expandPieces(pieces).map(
      (step, i) => (step.servo?.nominals ?? step.servo?.spline) && inUnits(path[i + 1], channels),
    );
    const steps = expandPieces(plan.pieces).map(({ reads, writes, duration, ...step }, i) => {
      return { ...stepRows(step), reads, writes, duration: Number(figure(duration)), nextNominals: nominals[i] };
    });
    const steady = !periodic && header.steps === 0 ? steps.pop() : undefined;
    const table = { version, format, bytes: length, period, workValues, largestBlock, exponents };
    const stored = pieces.map((piece) => ({ steps: piece.steps.length, runs: piece.runs }));
    process.stdout.write(
      jsonWithSteps(
        {
          ...table,
          start,
          end,
          low,
          high,
          safe,
          ...wiring,
          servo: servo && { ...servo, integral, integralWindup },
          schedule: schedule && {
            ...schedule,
            at,
            steps: points?.map((point) => stepRows(point.compensator.steps[0])),
          },
          spline: settings.spline,
          stored,
          periodic,
          orders: steady ? orders.slice(0, -1) : orders,
          initialState,
          steady,
        },
        steps,
      ),
    );
    return;
  }
  const stored = pieces.reduce((total, piece) => total + piece.steps.length, 0);
  const ending = header.steps ? `, end: ${end}` : '';
  process.stdout.write(
    formatRows([
      ['Table', `${grouped(length)} bytes, ${format}, format version ${version}, checksums good`],
      [
        'Steps',
        `${header.steps ? grouped(header.steps) : 'endless'}, from ${grouped(stored)} stored; period ${period} s; start: ${start}${ending}`,
      ],
      ['Orders', formatOrders(orders)],
      [
        'Memory',
        `MINLOOP_MEMORY(${workValues}, ${actuators}), and MINLOOP_BUFFER(${largestBlock}) for a read callback${servo ? '; define MINLOOP_SERVO' : ''}`,
      ],
      ...(servo?.carries
        ? [
            [
              'Servo',
              `carries what rounding leaves over${integralWindup ? '; the limits unwind the integrators' : ''}`,
            ] as const,
          ]
        : []),
      ...(settings.spline
        ? [
            [
              'Path',
              `${pieces.filter(({ steps }) => steps[0].servo?.spline).length} polynomial pieces; define MINLOOP_SPLINE`,
            ] as const,
          ]
        : []),
      ...(schedule && at
        ? [
            [
              'Schedule',
              `by ${wiring.sensors[schedule.sensor].name}, at ${at.join(', ')}; blended ${schedule.stride > 1 ? `once in ${schedule.stride} steps` : 'at each step'}; define MINLOOP_SCHEDULE`,
            ] as const,
          ]
        : []),
      ...wiringRows(wiring),
      ...wiring.actuators.map(
        ({ name }, j) =>
          ['Limits', `${name}: ${figure(low[j])} to ${figure(high[j])}, safe at ${figure(safe[j])}`] as const,
      ),
      ...(format === 'f32'
        ? []
        : [['Exponents', `${exponents.join(', ')}, for the sensors and then the actuators`] as const]),
    ]),
  );
}

export const inspectCommand = command('inspect', 'verify a table and show what it holds', 'crane.mlt --json')
  .argument('<table>', 'a table, or an Uno image')
  .action(run);
