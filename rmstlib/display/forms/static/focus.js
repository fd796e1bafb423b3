// Moves the keyboard's focus into a part of the form: to its first field, or else to its first button.
const PATIENCE_MS = 5000; // the part may not be showing yet when the kernel's message comes

function firstShown(part, selector) {
  return [...part.querySelectorAll(selector)].find((control) => control.checkVisibility() && !control.disabled);
}

function render({ model, el }) {
  // Or JupyterLab would take Enter and single letters, pressed on a button, for its own shortcuts.
  const keepKeys = (event) => {
    const form = el.closest(".rmst-form");
    if (form?.contains(event.target)) form.dataset.lmSuppressShortcuts = "true";
  };
  document.addEventListener("focusin", keepKeys);
  let timer;

  function focus(name, deadline) {
    const form = el.closest(".rmst-form");
    const isElsewhere = document.activeElement !== document.body && !form?.contains(document.activeElement);
    if (!form || isElsewhere) return; // the user has gone on to another cell
    const part = form.querySelector(`.rmst-${name}`);
    const isTyping = document.activeElement.matches("input, select") && part?.contains(document.activeElement);
    if (isTyping) return; // the user was quicker than the kernel, and their keys must not land in another field
    const control = part && (firstShown(part, ".rmst-field :is(input, select)") ?? firstShown(part, "button"));
    if (control) control.focus();
    else if (performance.now() < deadline) timer = setTimeout(focus, 20, name, deadline);
  }

  model.on("msg:custom", ({ name }) => {
    clearTimeout(timer);
    timer = setTimeout(focus, 20, name, performance.now() + PATIENCE_MS);
  });
  return () => document.removeEventListener("focusin", keepKeys);
}

export default { render };
