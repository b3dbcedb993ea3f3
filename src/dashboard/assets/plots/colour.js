// Colours that stay apart for colour-blind readers. No plot relies on colour alone.

import { clamp } from "../lib/numbers.js";

export const INK = "#1c2733";
export const MUTED = "#566573";
export const RULE = "#aab4be";
export const GRID = "#e8ecef";
export const BLANK = "#f4f6f8";
export const PAPER = "#ffffff";

/** Okabe and Ito's palette without its yellow, which is too faint for a line. */
export const SERIES = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK];

/** @typedef {(share: number) => string} Ramp From 0 to 1. */

/** @param {string} colour As `#rrggbb`. */
const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

/** @param {...string} colours @returns {Ramp} */
function ramp(...colours) {
  const stops = colours.map(channels);
  return (share) => {
    const place = clamp(share, 0, 1) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    const mixed = stops[below].map(
      (from, c) => from + (place - below) * (stops[below + 1][c] - from),
    );
    return `#${mixed.map((value) => Math.round(value).toString(16).padStart(2, "0")).join("")}`;
  };
}

/** Darkens steadily, so it also reads in grey. */
export const sequential = ramp("#f5faee", "#cfe9cf", "#8fcfc6", "#4ba3c3", "#226aa3", "#123a6b");

/** Blue below the middle and red above it, as voltages are drawn. */
export const diverging = ramp("#1f5c9e", "#7fb4d8", "#f7f7f5", "#eea27f", "#ad2a2c");

/** Black or white, whichever reads better on a colour. @param {string} colour */
export function inkOn(colour) {
  const [red, green, blue] = channels(colour).map((value) => (value / 255) ** 2.2);
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.19 ? "#0b1219" : PAPER;
}
