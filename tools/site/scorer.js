// Search results come in the order in which a user needs them: guide, reference, and the rest.
var Scorer = {
  score: ([page, , , , score]) => score + (page.startsWith("guide/") ? 200 : page == "reference" ? 100 : 0),
  objNameMatch: 111,
  objPartialMatch: 6,
  objPrio: {},
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
