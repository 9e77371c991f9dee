/** What the test's input and output plugins share with the harness. */
export const link = {};
