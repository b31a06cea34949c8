// The part of Sphinx's search that the search page uses.

/** The page's name, the title, the anchor, an object's kind, and the score. */
type SphinxHit = [string, string, string, string | null, number];

declare const Search: {
  title: HTMLElement;
  status: HTMLElement;
  output: HTMLElement;
  stopPulse(): void;
  query(query: string): void;
  _parseQuery(query: string): unknown[];
  _performSearch(...parsed: unknown[]): SphinxHit[];
};
declare const stopwords: string[];
declare class Stemmer {
  stemWord(word: string): string;
}
