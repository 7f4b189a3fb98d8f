import { connectFlags, connectStudies } from "webext-study/page";
import defaults from "../../utils/defaults.json";
import { readingSpeed, setReadingSpeed } from "../../utils/speed";

const research = connectStudies();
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
const presets = document.getElementById("presets")!;
void connectFlags(defaults)
  .expose("speedPresets")
  .then((isOn) => (presets.hidden = !isOn));
