#!/usr/bin/env node
void import("./cat/main.js");
