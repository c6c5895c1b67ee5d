import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';

let browser;
afterAll(async () => (await browser)?.close());

/** A page of headless Chromium, which fails its test on any error and on any request to another origin. */
export async function openPage(url, width = 1280) {
  const candidates = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'));
  browser ??= chromium.launch({
    executablePath: process.env.CHROMIUM ?? candidates.find(existsSync),
    args: ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'],
  });
  const [page, troubles] = [await (await browser).newPage({ viewport: { width, height: 800 } }), []];
  page.setDefaultTimeout(60_000);
  page.on('pageerror', (error) => troubles.push(error.message));
  page.on('console', (message) => /Content Security Policy/.test(message.text()) && troubles.push(message.text()));
  page.on('request', (request) => new URL(request.url()).host !== new URL(url).host && troubles.push(request.url()));
  onTestFinished(async () => (await page.close(), expect(troubles).toEqual([])));
  await page.goto(url);
  return page;
}

export const overflowOf = (page) => page.evaluate('document.documentElement.scrollWidth - innerWidth');

/** A name that would be an element, an entity and the end of an attribute. */
export const ODD_NAME = `<u id="x">&amp;'`;
