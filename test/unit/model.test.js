// A sample. test/slow has the long runs.
import { describeModel } from "../support/model/suite.js";

describeModel(3, 50);
