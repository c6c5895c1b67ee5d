export type { ByteSource, TableSource } from './block-reader.js';
export { FORMAT_VERSION, Status, TableError, usesChannel, type NumberFormat } from './format.js';
export { GuideRunner } from './guide.js';
export type { GovernorSettings, GuidedChannel, GuideSettings } from './guide-section.js';
export { readHeader, type TableHeader } from './header.js';
export { Loop, memoryValues, type Channels } from './loop.js';
export type { ScheduleSettings } from './schedule.js';
export type { RunSettings, ServoSettings } from './sections.js';
export { readWiring, type ActuatorWiring, type EncoderWiring, type SensorWiring, type Wiring } from './wiring.js';
