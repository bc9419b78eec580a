// The API's routes, from its OpenAPI document.

import { requestOrToast } from "./api.js";
import { byId, html } from "./dom.js";

const nameIn = (schema) => schema.$ref?.split("/").at(-1);

function typeOf(schema) {
  if (schema.$ref) return nameIn(schema);
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" or ");
  if (schema.enum) return schema.enum.join(" | ");
  return schema.items ? `list of ${typeOf(schema.items)}` : (schema.const ?? schema.type ?? "any");
}

const fields = (heading, named) => [
  html("h4", {}, heading),
  html("dl", {}, named.flatMap(([name, schema]) => [html("dt", {}, name), html("dd", {}, `${typeOf(schema)}. ${schema.description ?? ""}`)])),
];

function bodies(heading, part, schemas) {
  const schema = part?.content?.["application/json"]?.schema ?? {};
  const names = (schema.anyOf ?? [schema]).map(nameIn).filter(Boolean);
  return names.flatMap((name) => fields(`${heading} ${name}`, Object.entries(schemas[name].properties)));
}

function route({ path, method, operation }, schemas) {
  const parameters = (operation.parameters ?? []).map(({ name, schema }) => [name, schema]);
  return html(
    "details",
    {},
    html("summary", {}, html("code", {}, `${method.toUpperCase()} ${path}`), " ", html("span", { class: "quiet" }, operation.description)),
    parameters.length ? fields("Parameters", parameters) : [],
    bodies("Takes", operation.requestBody, schemas),
    bodies("Gives", Object.values(operation.responses)[0], schemas),
  );
}

export async function showRoutes() {
  const document = await requestOrToast("GET", "/openapi.json");
  if (!document) return;
  const routes = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, operation })),
  );
  const groups = Map.groupBy(routes, ({ operation }) => operation.tags[0]);
  byId("routes").replaceChildren(
    ...[...groups].flatMap(([tag, own]) => [html("h3", {}, tag), ...own.map((entry) => route(entry, document.components.schemas))]),
  );
}
