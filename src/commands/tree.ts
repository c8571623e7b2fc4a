import { RadixCommand, type Outcome } from '../cli/command.js'
import { switchFlag } from '../cli/flags.js'
import { oneLine } from '../model/wording.js'
import { projectTree, type TreeNode } from '../reports/tree.js'

const SHOWN = 20

function draw({ children }: { children: TreeNode[] }, indent: string, most: number): string[] {
  const hidden = children.length - most
  const shown =
    hidden > 1 ? [{ name: `${hidden} more (--all shows them)`, children: [] }, ...children.slice(hidden)] : children
  return shown.flatMap((child: TreeNode, index) => {
    const isLast = index === shown.length - 1
    const line = oneLine(`${child.name}${child.note === undefined ? '' : ` (${child.note})`}`)
    return [`${indent}${isLast ? '└── ' : '├── '}${line}`, ...draw(child, indent + (isLast ? '    ' : '│   '), most)]
  })
}

export default class Tree extends RadixCommand<typeof Tree> {
  static override summary = 'Show the whole project as a tree'
  static override examples = ['radix tree']
  static override flags = { all: switchFlag('Show long lists whole') }

  async run(): Promise<Outcome> {
    const tree = await projectTree(this.project())
    return { data: { tree }, text: [oneLine(tree.name), ...draw(tree, '', this.flags.all ? Infinity : SHOWN)] }
  }
}
