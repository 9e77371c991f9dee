// tail knows which bytes it has read, also when they are copied, mounted late or not yet there.
import fs from "node:fs";
import { range, rows, tail } from "./config.js";
import { trial } from "./trial.js";

trial("a copy matches the glob, and copying takes a while", async (t) => {
  t.write("app.log", rows(0, 300));
  await t.start(tail("*.log") + t.output());
  await t.delivered(range(0, 300));
  t.sh("cp app.log app.1.log");
  await t.refreshes(2);
  t.write("app.log", rows(300, 310));
  await t.deliveredOnce(range(0, 310));
});

trial("replaced by a longer copy, as rsync does", async (t) => {
  t.write("app.log", rows(0, 300));
  await t.start(tail() + t.output());
  await t.delivered(range(0, 300));
  t.write(".next", rows(0, 310));
  t.sh("mv .next app.log");
  await t.deliveredOnce(range(0, 310));
});

trial("a volume is late at the start", async (t) => {
  t.write("volume/app.log", rows(0, 300));
  t.sh("mkdir logs");
  t.bindMount("volume", "logs");
  await t.start(tail("logs/app.log") + t.output());
  await t.delivered(range(0, 300));
  await t.stop();
  t.sh("umount logs");
  await t.start();
  await t.refreshes(8);
  t.bindMount("volume", "logs");
  t.append("logs/app.log", rows(300, 310));
  await t.deliveredOnce(range(0, 310));
});

trial("the size comes before the content, as on NFS", async (t) => {
  const [early, late] = [rows(0, 100), rows(100, 200)];
  t.write("app.log", early);
  await t.start(tail() + t.output());
  await t.delivered(range(0, 100));
  fs.truncateSync(t.path("app.log"), early.length + late.length);
  await t.refreshes(2);
  const fd = fs.openSync(t.path("app.log"), "r+");
  fs.writeSync(fd, late + rows(200, 300), early.length);
  fs.closeSync(fd);
  await t.deliveredOnce(range(0, 300));
});

trial("the pos_file is mounted alone", async (t) => {
  t.sh(": >on-the-host.pos; : >app.pos");
  t.bindMount("on-the-host.pos", "app.pos");
  t.write("app.log", rows(0, 100));
  await t.start(tail() + t.output());
  await t.readToEnd("app.log");
  await t.deliveredOnce(range(0, 100));
});
