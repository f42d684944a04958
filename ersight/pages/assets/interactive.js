// What the race page and the lap page share.

// On a touch screen a drag must scroll the page, and Plotly's tool bar would cover the title or the legend.
const TOUCH = matchMedia("(pointer: coarse), (max-width: 600px)").matches;

const byId = (id) => document.getElementById(id);

// Returns a promise of the value that packing.py put in an element.
function unpacked(element) {
  const bytes = Uint8Array.from(atob(element.textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}
