/** One word for a ping: its state, its error, "data" or "deletion-request". */
export const labelOf = ({ type, payload: { data } }) =>
  data.study_state_fullname ??
  data.study_state ??
  data.error_id ??
  (type === "shield-study-addon" ? "data" : type);
