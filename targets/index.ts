export { UNO } from './uno/board.js';
export { fitToUno, type UnoWiring } from './uno/fit.js';
export { unoImage } from './uno/image.js';
