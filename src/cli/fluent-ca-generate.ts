#!/usr/bin/env node
void import("./commands/ca-generate.js");
