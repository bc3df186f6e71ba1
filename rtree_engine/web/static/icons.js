// Each icon's outline in a square of 20. A sprite file would be fetched again for every screen.

export const OUTLINES = {
  check: "M4 10.5l4 4 8-9",
  close: "M5 5l10 10M15 5L5 15",
  undo: "M7 4L3 8l4 4M3 8h9a4 4 0 0 1 0 8H9",
  plus: "M10 4v12M4 10h12",
  upload: "M10 13V3M6 7l4-4 4 4M3 13v4h14v-4",
  search: "M3 8.5a5.5 5.5 0 0 1 11 0a5.5 5.5 0 0 1-11 0M12.5 12.5L17 17",
  download: "M10 3v10M6 9l4 4 4-4M3 13v4h14v-4",
  copy: "M7 7h10v10H7zM3 13V3h10",
  filter: "M3 5h14M6 10h8M8.5 15h3",
  folder: "M2.5 16V4h5l2 2.5h8V16z",
  left: "M12.5 4l-6 6 6 6",
  right: "M7.5 4l6 6-6 6",
  help: `M2 10a8 8 0 0 1 16 0a8 8 0 0 1-16 0
    M7.7 8a2.3 2.3 0 1 1 3.4 2c-.7.4-1.1.8-1.1 1.5M10 14.2v.1`,
  alert: "M10 3l8 14H2zM10 8.5v3.5M10 14.4v.1",
  zoom: "M3 8.5a5.5 5.5 0 0 1 11 0a5.5 5.5 0 0 1-11 0M12.5 12.5L17 17M8.5 6v5M6 8.5h5",
  sliders: `M3 6h7M14 6h3M10 6a2 2 0 1 0 4 0a2 2 0 1 0-4 0
    M3 14h3M10 14h7M6 14a2 2 0 1 0 4 0a2 2 0 1 0-4 0`,
  pen: "M3 17l1-4L14 3l3 3L7 16zM12 5l3 3",
  picture: `M4.5 3.5h11a2 2 0 0 1 2 2v9a2 2 0 0 1-2 2h-11a2 2 0 0 1-2-2v-9a2 2 0 0 1 2-2
    M3 14l4.5-4.5 6.5 6.5M13 7.5v.1`,
};
