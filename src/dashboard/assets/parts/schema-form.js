// Fields that a JSON schema generates. The server checks the values, and says what is wrong.

import { h } from "../lib/dom.js";
import { capitalised, setting, words } from "../lib/format.js";
import { checkbox, field, fields, input, select } from "./controls.js";

/** @import { Fields, Schema } from "../lib/types.js" */
/** @typedef {{node: HTMLElement, read: () => any}} Part */

/**
 * `read` gives only what was changed, so that the server's defaults hold for the rest.
 * @param {Schema} schema Of an object.
 * @param {{defaults?: Fields, only?: string[], without?: string[], known?: Record<string, Schema>}} options
 *   `known` are the schemas that it may refer to.
 * @returns {Part}
 */
export function schemaForm(schema, { defaults = {}, only, without = [], known = {} } = {}) {
  const names = (only ?? Object.keys(schema.properties ?? {})).filter((n) => !without.includes(n));
  const parts = names.map((name) => {
    const property = flattened(schema.properties[name], known);
    if (!property.properties) return control(name, property, defaults[name]);
    const inner = schemaForm(property, { known });
    const node = h("fieldset", {}, h("legend", {}, words(name)), inner.node);
    return { node, read: () => unlessEmpty(inner.read()) };
  });
  const node = fields(parts.map((part) => part.node));
  const read = () => {
    const values = names.map((name, index) => [name, parts[index].read()]);
    return Object.fromEntries(values.filter(([, value]) => value !== undefined));
  };
  return { node, read };
}

/** @param {Fields} given */
export const unlessEmpty = (given) => (Object.keys(given).length > 0 ? given : undefined);

/**
 * One schema for all the alternatives of another, with `types` for the types that any may have.
 * @param {Schema} schema
 * @param {Record<string, Schema>} known
 * @returns {Schema}
 */
export function flattened(schema, known = {}) {
  const { $ref, allOf = [], oneOf = [], ...own } = schema;
  const target = $ref ? [known[$ref.split("/").at(-1)] ?? {}] : [];
  const inner = [...target, ...allOf, ...oneOf].map((part) => flattened(part, known));
  const types = [own.type ?? [], ...inner.map((part) => part.types)].flat();
  return { ...Object.assign({}, ...inner), ...own, types };
}

/** @param {string} name @param {Schema} schema @param {unknown} usual @returns {Part} */
function control(name, schema, usual) {
  const hint = schema.description && asHint(schema.description);
  /** @param {HTMLElement} element @param {() => unknown} read */
  const part = (element, read) => ({ node: field(words(name), element, hint), read });

  if (schema.types.includes("boolean")) {
    const box = checkbox({ checked: usual === true });
    return part(box, () => (box.checked === (usual === true) ? undefined : box.checked));
  }
  if (schema.enum && !schema.types.includes("number")) {
    const options = [...(usual ? [] : [["", "default"]]), ...schema.enum];
    const list = select(options, String(usual));
    return part(list, () => (list.value === (usual ?? "") ? undefined : list.value));
  }
  const placeholder = usual !== undefined ? setting(usual) : schema.items && "with commas between";
  const text = input({ placeholder, spellcheck: "false" });
  return part(text, () => (text.value.trim() ? parsed(text.value, schema) : undefined));
}

/** A description without what the form already shows: the kind that a field belongs to.
 * @param {string} description */
function asHint(description) {
  const own = description.replace(/^`\w+`[^:.]*: /, "");
  return capitalised(own.replaceAll("`", "").replace(/\bNull\b/g, "“none”"));
}

/**
 * What typed text stands for. Text that fits no type goes as it is, for the server to refuse.
 * @param {string} typed
 * @param {Schema} schema As `flattened` gives it.
 * @returns {unknown}
 */
export function parsed(typed, { types, items = {} }) {
  // Hints quote JSON, so its brackets and quotes may come along.
  const text = typed
    .trim()
    .replace(/^\[(.*)\]$|^"([^"]*)"$/, "$1$2")
    .replace(/^−/, "-");
  if (types.includes("null") && /^(none|null)$/i.test(text)) return null;
  if (types.includes("array") && (text.includes(",") || !types.includes("string"))) {
    return commaSeparated(text).map((item) => parsed(item, flattened(items)));
  }
  if (types.includes("boolean") && /^(yes|no|true|false)$/i.test(text)) return /^[yt]/i.test(text);
  const isNumeric = types.includes("number") || types.includes("integer");
  return isNumeric && Number.isFinite(Number(text)) ? Number(text) : text;
}

/** @param {string} text */
export const commaSeparated = (text) =>
  text
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);
