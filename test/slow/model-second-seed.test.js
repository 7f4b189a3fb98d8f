// In a file of its own, so that it runs beside model.test.js.
import { describeModel } from "../support/model/suite.js";

describeModel(2, 400);
