// Package deploy holds the files for running Refundflow in production, and the
// tests that keep them true to the programs.
package deploy
