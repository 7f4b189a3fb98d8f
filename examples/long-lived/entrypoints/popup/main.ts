import { connectStudies } from "webext-study";
import type { Research } from "../../utils/research";
import { readingSpeed, setReadingSpeed } from "../../utils/speed";

const research = connectStudies<Research>();
const input = document.querySelector("input")!;

function save(speed: number): void {
  input.valueAsNumber = speed;
  void setReadingSpeed(speed);
  // To every running study: the speed changes the label too.
  void research.track("speed-set", { speed });
}

input.addEventListener("change", () => input.reportValidity() && save(input.valueAsNumber));
for (const button of document.querySelectorAll("button"))
  button.addEventListener("click", () => save(Number(button.value)));

void readingSpeed().then((speed) => (input.valueAsNumber = speed));
void research
  .study("speed")
  .expose()
  .then(
    (variation) => (document.getElementById("presets")!.hidden = variation?.name !== "presets"),
  );
