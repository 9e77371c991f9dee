import { execFileSync } from "node:child_process";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { httpOutput, runWithAdmin, TOKEN } from "../support/admin.js";
import { freePort } from "../support/daemon.js";

const QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];
const FILTER = "<filter **>\n@type record_transformer\n@id stamp\n<record>\nseen yes\n</record>\n</filter>\n";

let browser: Browser;
beforeAll(async () => {
  const executablePath = execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
  browser = await chromium.launch({ executablePath, args: QUIET });
});
afterAll(() => browser?.close());

/** `faults` collects script errors, breaches of the policy, and requests that leave the endpoint. */
async function open({ port }, options = {}) {
  const page = await browser.newPage(options);
  onTestFinished(() => page.close());
  const url = `http://127.0.0.1:${port}/`;
  const faults = [];
  page.on("pageerror", (error) => faults.push(error));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
  await page.goto(url);
  await page.waitForSelector(".box");
  return { page, faults };
}

test("it names the stuck output on top, taps by keyboard, and says when the daemon is gone", async () => {
  const tail = "<source>\n@type tail\npath *.log\ntag app\n<parse>\n@type none\n</parse>\n</source>\n";
  const daemon = await runWithAdmin(tail + FILTER + httpOutput("store", await freePort()), {
    files: { "<i>.log": "" },
    env: { FLUENT_ADMIN_TOKEN: TOKEN },
  });
  const { page, faults } = await open(daemon, { httpCredentials: { username: "", password: TOKEN } });
  expect(await page.textContent("#verdict")).toContain("Nothing is stuck");
  expect(await page.textContent("#files tbody th")).toBe("<i>.log");
  await daemon.send("app", { n: 1 });
  await page.getByRole("heading", { name: "Output store is stuck: the destination refuses connections" }).waitFor();
  expect(await page.textContent(".box.error")).toMatch(/^store.*stuck$/);
  expect(await page.textContent("#buffers .delivery")).toMatch(/next attempt.*ECONNREFUSED/);
  expect(await page.locator(".wire").count()).toBe(3);

  await page.focus("#search");
  for (const key of ["Tab", "ArrowRight", "Tab"]) await page.keyboard.press(key);
  expect(await page.textContent("#facts dd")).toBe("stamp");
  await page.keyboard.press("Enter");
  await page.getByText("Watching events out of stamp").waitFor();
  await daemon.send("app", { m: "<img src=x onerror=alert(1)>" });
  expect(await page.textContent("#tap-events span")).toBe('{"m":"<img src=x onerror=alert(1)>","seen":"yes"}');
  expect(await page.locator("main img").count()).toBe(0);
  expect(faults).toEqual([]);

  daemon.kill();
  await page.getByRole("heading", { name: "The daemon is unreachable" }).waitFor();
  await page.getByText("The connection was lost. 1 event shown").waitFor();
  expect(await page.title()).toContain("Unreachable");
});

test("with 100 plugins in the dark, the stuck one is in view and the search finds any", async () => {
  const fine = Array.from(
    { length: 98 },
    (_, i) => `<match t${i}>\n@type null\n@id out${i}\n<buffer>\n</buffer>\n</match>\n`,
  );
  const daemon = await runWithAdmin(fine.join("") + httpOutput("store", await freePort()));
  await daemon.send("app", { n: 1 });
  await daemon.reportWhere(({ problems }) => problems.length > 0);
  const { page, faults } = await open(daemon, { colorScheme: "dark" });
  const isInPane = (selector) =>
    page.$eval(selector, (box) => {
      const [own, pane] = [box, document.getElementById("graph")].map((element) => element.getBoundingClientRect());
      return own.top >= pane.top && own.bottom <= pane.bottom;
    });
  expect(await page.locator(".box").count()).toBe(100);
  expect(await isInPane(".box.error")).toBe(true);
  expect(await page.textContent("#buffers tbody th")).toBe("store");
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe("rgb(15, 18, 24)");
  await page.getByRole("button", { name: "Show all 99" }).click();
  expect(await page.locator("#buffers tbody tr").count()).toBe(99);
  await page.fill("#search", "out42");
  expect(await page.locator(".box:not(.faded)").allTextContents()).toEqual([expect.stringContaining("out42")]);
  expect(await isInPane(".box:not(.faded)")).toBe(true);
  expect(faults).toEqual([]);
});
