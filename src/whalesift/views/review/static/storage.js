// What the browser keeps between visits. If it refuses to, the page works all the same.

function store(name) {
  const attempt = (use, fallback) => {
    try {
      return use(window[name]) ?? fallback;
    } catch {
      return fallback;
    }
  };
  return {
    get: (key, fallback) => attempt((storage) => JSON.parse(storage.getItem(key)), fallback),
    set: (key, value) => attempt((storage) => storage.setItem(key, JSON.stringify(value))),
    remove: (key) => attempt((storage) => storage.removeItem(key)),
    keys: () => attempt(Object.keys, []),
  };
}

export const forAllVisits = store("localStorage");
export const forThisTab = store("sessionStorage");

const MONTH_S = 30 * 86400;

/** A count for each port of this computer. Browsers keep storage apart by port, but not cookies. */
export const forAllPorts = {
  set(name, count, port = location.port) {
    // biome-ignore lint/suspicious/noDocumentCookie: The Cookie Store is not in every browser.
    document.cookie = `whalesift-${name}-${port}=${count}; path=/; samesite=strict; max-age=${count && MONTH_S}`;
  },
  /** Pairs of a port and its count. */
  others: (name) =>
    [...document.cookie.matchAll(new RegExp(`whalesift-${name}-(\\d+)=(\\d+)`, "g"))]
      .map(([, port, count]) => /** @type {[string, number]} */ ([port, Number(count)]))
      .filter(([port]) => port !== location.port),
};

const DEFAULTS = {
  tileWidth: 230,
  grey: false,
  boxes: true,
  level: true,
  contrast: 0,
  context: 4,
  lines: 2,
  speed: "",
  autoplay: false,
};

/** Assigning to one of these saves it. */
export const preferences = new Proxy(
  { ...DEFAULTS, ...forAllVisits.get("preferences", {}) },
  {
    set(values, name, value) {
      values[name] = value;
      forAllVisits.set("preferences", values);
      return true;
    },
  },
);
